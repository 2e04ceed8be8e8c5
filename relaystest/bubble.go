package relaystest

import (
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
)

// inBubble is [synctest.Test], but reports remaining goroutines instead of ending all tests with a panic.
func inBubble(t *testing.T, test func(*testing.T)) (leaked bool) {
	defer func() {
		cause := recover()
		err, _ := cause.(error)
		if leaked = err != nil && strings.Contains(err.Error(), "blocked goroutines remain"); cause != nil && !leaked {
			panic(cause)
		}
	}()
	synctest.Test(t, test)
	return false
}

func bubbleStacks() string {
	dump := make([]byte, 1<<20)
	stacks := strings.Split(string(dump[:runtime.Stack(dump, true)]), "\n\n")
	return strings.Join(slices.DeleteFunc(stacks, func(s string) bool { return !strings.Contains(s, "synctest bubble") }), "\n\n")
}
