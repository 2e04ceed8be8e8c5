package overlay

import (
	"errors"
	"slices"
	"testing"

	"github.com/relay-overlay/relays/internal/expedite"
	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/process"
)

// hurried is a member whose messages with the action "hurry" are expedited.
type hurried struct {
	*member
	sealed.Mark
	refused *int
}

func (hurried) Expedites(_ process.Context, m process.Message) bool { return m.Action == "hurry" }

func (hurried) SetRouter(expedite.Router) {}

func (h hurried) Refuse(process.Context, process.Message) { *h.refused++ }

// jam is a list of three whose last member handles nothing. The middle one has a
// queue of messages for two keys of the last.
type jam struct {
	*net
	first, middle, last *member
	keys                [2]Key
	accepted, refused   int
}

const jamQueue = 4

func newJam(t *testing.T, seed uint64) *jam {
	j := &jam{net: newNet(t, seed, 0)}
	members := j.form(3, Config{Shape: List, Queue: jamQueue})
	for _, m := range members {
		m.o.router.expediter = hurried{member: m, refused: &j.refused}
	}
	j.first, j.middle, j.last = members[0], members[1], members[2]
	j.last.slow, j.keys = true, [2]Key{keyOf(j.last)(), keyOf(j.last)() + 1}
	for j.route(j.keys[j.accepted%2], "put") == nil {
		j.settle()
	}
	if held := j.middle.o.Held(); held != jamQueue {
		t.Fatalf("the middle holds %d messages", held)
	}
	return j
}

// route sends a message from the first member. Its body counts those accepted before it.
func (j *jam) route(key Key, action string) (err error) {
	j.do(j.first, func(ctx process.Context) {
		err = j.first.o.Route(ctx, key, process.Message{Action: action, Body: []byte{byte(j.accepted >> 8), byte(j.accepted)}})
	})
	if err == nil {
		j.accepted++
	}
	return err
}

func (j *jam) dissolve() {
	j.last.slow = false
	j.do(j.last, func(ctx process.Context) {
		for _, d := range j.last.got {
			j.last.o.Done(ctx, d)
		}
	})
	j.settle()
}

func TestAnExpeditedMessagePassesFullQueuesWithThoseForItsKey(t *testing.T) {
	for seed := range uint64(seeds) {
		j := newJam(t, seed)
		j.must(j.route(j.keys[1], "hurry"))
		j.settle()
		var got []byte
		for _, d := range j.last.got[jamQueue:] {
			got = append(got, d.Message.Body[1])
		}
		if want := []byte{5, 7, 8}; !slices.Equal(got, want) {
			t.Fatalf("the last has got %v, want %v", got, want)
		}
		j.dissolve()
		j.wantOnce(j.accepted)
		if held := j.middle.o.Held(); held != 0 {
			t.Fatalf("the middle still holds %d messages", held)
		}
	}
}

func TestAnOverloadedProcessGetsNoMoreExpeditedMessages(t *testing.T) {
	const ceiling = jamQueue * expedite.Headroom
	j := newJam(t, 1)
	for range ceiling + 10 {
		j.must(j.route(j.keys[0], "hurry"))
		j.run(20 * delay)
	}
	if held := j.last.o.Held(); held != ceiling {
		t.Errorf("the last holds %d messages, want %d", held, ceiling)
	}
	for _, m := range []*member{j.middle, j.last} {
		j.do(m, func(ctx process.Context) {
			if err := m.o.Route(ctx, j.keys[0], process.Message{Action: "hurry"}); !errors.Is(err, expedite.ErrOverloaded) {
				t.Errorf("process %d got the error %v", m.index, err)
			}
		})
	}
	refused := j.refused
	j.dissolve()
	j.must(j.route(j.keys[0], "hurry"))
	j.settle()
	j.wantOnce(j.accepted - refused)
}
