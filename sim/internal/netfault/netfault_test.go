package netfault

import (
	"testing"
	"time"
)

const s = time.Second

func TestWhatIsSentWaitsUntilItsLinkWorks(t *testing.T) {
	var table Table
	table.Break(0, 1, Span{4 * s, 6 * s})
	table.Partition([]int{0, 2}, Span{1 * s, 5 * s})
	table.Stall(0, 1, Span{6 * s, 7 * s})
	for _, c := range []struct {
		from, to  int
		now, want time.Duration
	}{
		{0, 1, 0, 0}, {0, 1, s, 7 * s}, {1, 0, s, 5 * s}, {0, 2, 2 * s, 2 * s}, {3, 1, 2 * s, 2 * s}, {3, 2, 2 * s, 5 * s}, {0, 1, 7 * s, 7 * s},
	} {
		if got := table.Send(c.from, c.to, 100, c.now); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestAThrottledLinkQueues(t *testing.T) {
	var table Table
	table.Throttle(0, 1, 1000, Span{0, 20 * s})
	table.Throttle(0, 1, 100, Span{0, 10 * s})
	table.Break(0, 1, Span{3 * s, 4 * s})
	for _, c := range []struct {
		size      int
		now, want time.Duration
	}{
		{100, 0, s}, {100, 0, 2 * s}, {150, 0, 4 * s}, {100, 6 * s, 7 * s}, {1300, 6 * s, 11 * s}, {1 << 40, 6 * s, 20 * s}, {100, 21 * s, 21 * s},
	} {
		if got := table.Send(0, 1, c.size, c.now); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
	if got := table.Send(1, 0, 100, s); got != s {
		t.Errorf("the way back is throttled too: %v", got)
	}
}

func TestOutagesWithoutAGapAreOne(t *testing.T) {
	var table Table
	table.Break(0, 1, Span{1 * s, 3 * s})
	table.Break(1, 0, Span{2 * s, 4 * s})
	table.Partition([]int{1}, Span{4 * s, 5 * s})
	table.Break(0, 1, Span{6 * s, 7 * s})
	table.Stall(0, 1, Span{5 * s, 9 * s})
	for now, want := range map[time.Duration]time.Duration{0: 0, s: s, 3 * s: s, 4 * s: s, 5 * s: 0, 6 * s: 6 * s, 8 * s: 0} {
		if since, down := table.DownSince(0, 1, now); down != (want > 0) || down && since != want {
			t.Errorf("at %v: down is %v since %v, want since %v", now, down, since, want)
		}
	}
}
