package relays_test

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

// sharedList is a list that goroutines share.
type sharedList[T any] struct {
	mu    sync.Mutex
	items []T
}

func (l *sharedList[T]) add(x T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items = append(l.items, x)
}

func (l *sharedList[T]) list() []T {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.items)
}

func (l *sharedList[T]) len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.items)
}

func eventsOf[E relays.Event](n *node) (events []E) {
	for _, e := range n.list() {
		if e, ok := e.(E); ok {
			events = append(events, e)
		}
	}
	return events
}

// numbers is a handler that notes the number in each message.
type numbers struct{ sharedList[int] }

func (s *numbers) handle(_ context.Context, m relays.Message) error {
	i, err := strconv.Atoi(string(m.Body))
	s.add(i)
	return err
}

func numbered(i int) relays.Message {
	return relays.Message{Action: "number", Body: strconv.AppendInt(nil, int64(i), 10)}
}

// inOrder checks that got is 0 to n-1.
func (w *world) inOrder(n int, got []int) {
	w.Helper()
	require.Equal(w, n, len(got))
	for i, x := range got {
		if x != i {
			w.Fatalf("message %d came in place %d", x, i)
		}
	}
}

func key(i int) string { return fmt.Sprint("key/", i) }

func ignore(context.Context, relays.Message) error { return nil }

// gate is a handler's way to block until the test lets it go on.
type gate struct {
	c    chan struct{}
	open func()
}

func newGate() gate {
	c := make(chan struct{})
	return gate{c, sync.OnceFunc(func() { close(c) })}
}

func (g gate) isOpen() bool {
	select {
	case <-g.c:
		return true
	default:
		return false
	}
}

func (g gate) before(h relays.Handler) relays.Handler {
	return func(ctx context.Context, m relays.Message) error {
		select {
		case <-g.c:
			return h(ctx, m)
		case <-ctx.Done():
			return nil
		}
	}
}
