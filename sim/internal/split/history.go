package split

import (
	"time"

	"github.com/relay-overlay/relays/sim/internal/components"
)

// history is a union-find that keeps when each union ends. It does not shorten paths, so
// the times fall on the way up to a root, and it stays shallow by hanging small trees on large ones.
type history []branch

type branch struct {
	parent, size int
	until        time.Duration // of the union with the parent, or -1 at a root
}

// rewind joins today's components by links, which are sorted from the last to end to the first.
func rewind(are components.Sets, links []link) history {
	h := make(history, len(are))
	for i := range h {
		h[i] = branch{parent: i, size: 1, until: -1}
	}
	for _, e := range links {
		small, large := h.root(are.Find(int(e.from))), h.root(are.Find(int(e.to)))
		if small == large {
			continue
		}
		if h[small].size > h[large].size {
			small, large = large, small
		}
		h[small].parent, h[small].until = large, e.until
		h[large].size += h[small].size
	}
	return h
}

func (h history) root(i int) int {
	for h[i].parent != i {
		i = h[i].parent
	}
	return i
}

// joinedUntil returns when the last path between two of today's components ended, or -1 if there never was one.
func (h history) joinedUntil(a, b int) time.Duration {
	until := never
	for a != b && until >= 0 {
		// Of two unions at one time, that of the smaller tree came first.
		if h[a].until < h[b].until || h[a].until == h[b].until && h[a].size > h[b].size {
			a, b = b, a
		}
		a, until = h[a].parent, h[a].until
	}
	return until
}
