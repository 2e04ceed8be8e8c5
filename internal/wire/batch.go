package wire

import (
	"slices"

	"github.com/relay-overlay/relays/internal/slab"
)

// The limits of a batch. A full one fits in one frame.
const (
	// MaxBatch is the number of its messages.
	MaxBatch = 64
	// MaxFollowerSize bounds the size of each, the first one too.
	MaxFollowerSize = 400
)

// Follower is a message of a batch, after the first. It shares that one's header and ack, has
// the next number, and passes on no reference.
type Follower struct {
	Body []byte
	*Heading
}

// Heading is what a follower has beside its body. Equal ones in a row are one value, which never changes.
type Heading struct {
	Action, Extension string
	Trace             Trace
}

// KeepHeading returns a heading with the value of h: last, which may be nil, if that is equal, and else one from the slab.
func KeepHeading(h, last *Heading, from *slab.Values[Heading]) *Heading {
	if last == nil || *h != *last {
		last = &from.Take(1)[0]
		*last = *h
	}
	return last
}

// Size returns the bytes with which the follower counts against a window.
func (f *Follower) Size() int { return len(f.Action) + len(f.Body) + len(f.Extension) }

// Followers returns the messages of m's batch after the first.
func Followers(m *Message) []Follower { return m.followers }

// SetFollowers makes m a batch, or a lone message if there are none.
func SetFollowers(m *Message, followers []Follower) { m.followers = followers }

// Count returns the number of messages in m's batch, which is 1 for a lone one.
func Count(m *Message) int { return 1 + len(m.followers) }

// FirstSize is [Size] without the followers.
func FirstSize(m *Message) int { return len(m.Action) + len(m.Body) + len(m.Extension) }

// Without returns the batch that is left of m without its first n messages. There must be more than n.
func Without(m *Message, n int) Message {
	rest, first := *m, &m.followers[n-1]
	rest.Action, rest.Body, rest.Extension, rest.Trace = first.Action, first.Body, first.Extension, first.Trace
	rest.Number, rest.followers = max(m.Number+uint64(n), 1), nil // A corrupted number may overflow.
	if n < len(m.followers) {
		rest.followers = m.followers[n:]
	}
	return rest
}

// Retrace returns m's followers with the traces that a function gives them. It makes a copy
// if any differs, since the slices of a message never change.
func Retrace(m *Message, traceOf func(i int) Trace) []Follower {
	followers, copied := m.followers, false
	for i := range followers {
		if t := traceOf(i); t != followers[i].Trace {
			if !copied {
				followers, copied = slices.Clone(followers), true
			}
			followers[i].Heading = &Heading{followers[i].Action, followers[i].Extension, t}
		}
	}
	return followers
}
