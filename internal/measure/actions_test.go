package measure

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/metric/noop"
)

func newMeter(t *testing.T) *Meter {
	m, err := New(Config{Provider: noop.NewMeterProvider(), ErrorType: error.Error, Waiting: func(func(string, bool)) {}})
	require.NoError(t, err)
	return m
}

func TestTheTypesOfErrorAreBoundedAndRepaired(t *testing.T) {
	m, a := newMeter(t), newAction("get")
	typeOf := func(i int) string {
		set := metric.NewRecordConfig(m.outcome(a, fmt.Errorf("\xff%d", i))).Attributes()
		value, _ := set.Value("error.type")
		return value.AsString()
	}
	for i := range MaxErrorTypes {
		require.Equal(t, fmt.Sprint("\uFFFD", i), typeOf(i))
	}
	assert.Equal(t, Other, typeOf(MaxErrorTypes))
	assert.Equal(t, "\uFFFD0", typeOf(0))
}

func TestConcurrentTurnsLoseNoCallAndKeepTheBound(t *testing.T) {
	const workers, extra = 8, 40
	m := newMeter(t)
	var wg sync.WaitGroup
	for range workers {
		wg.Go(func() {
			turn := m.Turn()
			for i := range MaxActions + extra {
				turn.Begin()
				turn.End(t.Context(), Handling{Action: fmt.Sprint("sent", i)})
			}
		})
	}
	wg.Wait()
	m.Declare("declared")
	m.Declare(Other)
	totals := m.Totals()
	require.Len(t, totals, MaxActions+2)
	for _, total := range totals {
		switch {
		case total.Action == Other:
			assert.EqualValues(t, workers*extra, total.Calls)
		case strings.HasPrefix(total.Action, "sent"):
			assert.EqualValues(t, workers, total.Calls, total.Action)
		default:
			assert.Equal(t, Total{Action: "declared"}, total)
		}
	}
}
