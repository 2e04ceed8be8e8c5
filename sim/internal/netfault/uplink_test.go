package netfault

import (
	"math"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAnUplinkQueuesAndSavesNothingUp(t *testing.T) {
	var u Uplink
	require.Equal(t, time.Second, u.Send(100, 100, 0))
	require.Equal(t, 3*time.Second, u.Send(200, 100, time.Second/2))
	require.Equal(t, 61*time.Second, u.Send(100, 100, time.Minute))
}

func TestAnUplinkCountsEachOfManySenders(t *testing.T) {
	var (
		u  Uplink
		wg sync.WaitGroup
	)
	for range 4 {
		wg.Go(func() {
			for range 1000 {
				u.Send(1, 1000, 0)
			}
		})
	}
	wg.Wait()
	require.Equal(t, 4*time.Second, u.Send(0, 1000, 0))
}

func TestAnUplinkAtTheExtremes(t *testing.T) {
	require.Equal(t, time.Nanosecond, SendTime(1, math.MaxInt))
	var u Uplink
	for range 10 {
		require.Equal(t, endOfTime, u.Send(math.MaxInt, 1, time.Hour))
	}
}
