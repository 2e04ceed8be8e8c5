package workload

import (
	"strconv"
	"testing"
)

func TestTheSurveyNoticesAWrongDelivery(t *testing.T) {
	for _, e := range []trial{
		{want: []int{1}}, {want: []int{1}, got: []int{0}}, {want: []int{1}, got: []int{1, 1}},
		{want: []int{0, 1}, got: []int{0, 0}, broadcast: true},
	} {
		if s := (Survey{trials: []trial{e}}); s.Fault(strconv.Itoa) == "" {
			t.Errorf("%+v passes", e)
		}
	}
}
