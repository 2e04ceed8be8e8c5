package target

import (
	"testing"

	"github.com/relay-overlay/relays/overlay"
)

func TestTheLeftProcessOwnsTheKeyInTheMiddle(t *testing.T) {
	if place := PlaceOf([]Stayer{{0, overlay.Position{Key: 3}}, {1, overlay.Position{Key: 7}}}, 1); place.First != 6 {
		t.Errorf("got %+v", place)
	}
}
