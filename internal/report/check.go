package report

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// check refuses a run that the page would misrepresent.
func (r *Run) check() error {
	if r == nil {
		return errors.New("no run")
	}
	if r.Verdict.meaning() == "" {
		return fmt.Errorf("unknown verdict %q", r.Verdict)
	}
	if max(len(r.Nodes), len(r.Links)+len(r.Events)) > math.MaxInt32 {
		return fmt.Errorf("more than %d nodes, or links and events", math.MaxInt32)
	}
	return errors.Join(
		checkAll("link", r.Links, func(l Link) error { return errors.Join(r.checkNode(l.From), r.checkNode(l.To)) }),
		checkAll("unjoined node", r.Unjoined, r.checkNode),
		checkAll("event", r.Events, r.checkEvent),
		checkAll("component sample", r.Components, func(s ComponentSample) error { return checkTime(s.At) }),
		checkAll("message sample", r.Messages, func(s MessageSample) error { return checkTime(s.At) }),
		checkAll("frame", r.Frames, r.checkFrame),
		checkAll("line", r.Story, func(l StoryLine) error { return checkTime(l.At) }),
		r.Course.check(), r.checkSplit(), r.checkOverlay(),
	)
}

func (r *Run) checkSplit() error {
	if r.Split == nil {
		return nil
	}
	return checkAll("part", r.Split.Parts, func(p Part) error {
		if len(p.Nodes) == 0 {
			return errors.New("no member")
		}
		return checkAll("member", p.Nodes, r.checkNode)
	})
}

func (r *Run) checkOverlay() error {
	o := r.Overlay
	if o == nil {
		return nil
	}
	if len(o.Order) != len(r.Nodes) || len(o.Bits) != 0 && len(o.Bits) != len(r.Nodes) {
		return fmt.Errorf("the overlay has %d positions and %d bits for %d nodes", len(o.Order), len(o.Bits), len(r.Nodes))
	}
	return checkAll("position", o.Order, r.checkNode)
}

func checkAll[T any](what string, items []T, check func(T) error) error {
	for i, item := range items {
		if err := check(item); err != nil {
			return fmt.Errorf("%s %d: %w", what, i, err)
		}
	}
	return nil
}

func (r *Run) checkNode(v int) error {
	if v < 0 || v >= len(r.Nodes) {
		return fmt.Errorf("node %d is not among the %d nodes", v, len(r.Nodes))
	}
	return nil
}

func checkTime(at time.Duration) error {
	if at < 0 {
		return fmt.Errorf("time %v is before the start", at)
	}
	return nil
}

func (r *Run) checkEvent(e Event) error {
	if e.Kind >= kinds {
		return fmt.Errorf("unknown kind %d", e.Kind)
	}
	if e.Kind.isLink() {
		if err := r.checkNode(e.Peer); err != nil {
			return err
		}
	}
	return errors.Join(r.checkNode(e.Node), checkTime(e.At))
}

func (r *Run) checkFrame(f Frame) error {
	seen := make(map[string]bool, len(f.Relays))
	return errors.Join(checkTime(f.At), checkAll("relay", f.Relays, func(relay Relay) error {
		if relay.ID == "" || seen[relay.ID] {
			return fmt.Errorf("ID %q is empty or repeated", relay.ID)
		}
		seen[relay.ID] = true
		return r.checkNode(relay.Owner)
	}))
}
