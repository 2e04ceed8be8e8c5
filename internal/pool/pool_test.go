package pool

import (
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

// The bubble fails the test if a goroutine is left.
func TestFunctionsNeverWaitForEachOtherAndFewGoroutinesStay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c Pool
		defer c.Close()
		for range 3 {
			var started sync.WaitGroup
			started.Add(20)
			for range 20 {
				c.Go(func() {
					started.Done()
					started.Wait()
				})
			}
			synctest.Wait()
			assert.Len(t, c.idle, maxIdle)
		}
	})
}
