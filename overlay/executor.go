package overlay

import (
	"encoding/binary"
	"fmt"

	"github.com/relay-overlay/relays/process"
)

// Executor is the protocol of one process in a [Plan]. It takes each of its
// steps as soon as the relays for it are there, and one that deletes a relay
// after all others that use it. It needs no word from anybody else.
type Executor struct {
	process.Base
	steps []Step
	taken []bool
	left  int
	count map[Rule]int
	err   error

	relays map[int]*numbered
	// blocked holds the steps that wait for a relay to lose its incoming connections.
	blocked map[process.Ref][]int
	todo    []int
}

// numbered is a relay that a plan names.
type numbered struct {
	ref   process.Ref
	bound bool
	steps []int // that name it
	uses  int   // steps that have yet to use it and leave it alive
	last  int   // the step that ends it, or none
}

// NewExecutor returns the protocol that takes steps, which must all be of one process.
func NewExecutor(steps []Step) *Executor {
	e := &Executor{
		steps: steps, taken: make([]bool, len(steps)), left: len(steps), count: map[Rule]int{},
		relays: map[int]*numbered{}, blocked: map[process.Ref][]int{},
	}
	for i, s := range steps {
		kept, ended := s.relays()
		for _, number := range kept {
			r := e.relay(number)
			r.steps, r.uses = append(r.steps, i), r.uses+1
		}
		if ended != none {
			r := e.relay(ended)
			r.steps, r.last = append(r.steps, i), i
		}
	}
	return e
}

// relays returns those that the step needs: the ones it keeps, and the one it ends.
func (s Step) relays() (kept []int, ended int) {
	switch s.Rule {
	case Introduction:
		return []int{s.Via, s.Ref}, none
	case Fusion, Reversal:
		return []int{s.Ref}, s.Via
	case Close:
		return nil, s.Via
	default:
		return nil, none
	}
}

func (e *Executor) relay(number int) *numbered {
	if e.relays[number] == nil {
		e.relays[number] = &numbered{last: none}
	}
	return e.relays[number]
}

// Bind says which relay of the process has a number of the source graph.
func (e *Executor) Bind(ctx process.Context, number int, ref process.Ref) {
	e.bind(number, ref)
	e.work(ctx)
}

func (e *Executor) bind(number int, ref process.Ref) {
	r := e.relay(number)
	r.ref, r.bound = ref, true
	e.todo = append(e.todo, r.steps...)
}

// Ref returns the relay that has a number, or the zero Ref if none has yet.
func (e *Executor) Ref(number int) process.Ref {
	if r := e.relays[number]; r != nil {
		return r.ref
	}
	return process.Ref{}
}

// Taken counts the steps of one kind that the process has taken.
func (e *Executor) Taken(rule Rule) int { return e.count[rule] }

// Left returns the number of steps to go, and the error of one that failed.
// After that, the process takes no more.
func (e *Executor) Left() (int, error) { return e.left, e.err }

// Start implements [process.Protocol].
func (e *Executor) Start(ctx process.Context) {
	for i := range e.steps {
		e.todo = append(e.todo, i)
	}
	e.work(ctx)
}

// Message implements [process.Protocol].
func (e *Executor) Message(ctx process.Context, m process.Message) {
	if m.Action == process.Link && len(m.Refs) == 1 && len(m.Body) == 4 {
		e.Bind(ctx, int(binary.BigEndian.Uint32(m.Body)), m.Refs[0])
	}
}

// Changed implements [process.Protocol].
func (e *Executor) Changed(ctx process.Context, ref process.Ref) {
	if ctx.Incoming(ref) == 0 || ctx.Canonical(ref) != ref {
		e.todo = append(e.todo, e.blocked[ref]...)
		delete(e.blocked, ref)
		e.work(ctx)
	}
}

func (e *Executor) work(ctx process.Context) {
	for k := 0; k < len(e.todo) && e.err == nil; k++ {
		i := e.todo[k]
		if e.taken[i] || !e.ready(ctx, i) {
			continue
		}
		s := e.steps[i]
		if err := e.take(ctx, s); err != nil {
			e.err = fmt.Errorf("step %+v: %w", s, err)
			break
		}
		e.taken[i] = true
		e.left--
		e.count[s.Rule]++
		kept, _ := s.relays()
		for _, number := range kept {
			r := e.relays[number]
			if r.uses--; r.uses == 0 && r.last != none {
				e.todo = append(e.todo, r.last)
			}
		}
	}
	e.todo = e.todo[:0]
}

func (e *Executor) ready(ctx process.Context, i int) bool {
	s := e.steps[i]
	kept, ended := s.relays()
	for _, number := range kept {
		if !e.relays[number].bound {
			return false
		}
	}
	if ended == none {
		return true
	}
	r := e.relays[ended]
	return r.bound && r.uses == 0 && e.idle(ctx, r.ref, i) && (s.Rule != Fusion || e.idle(ctx, e.Ref(s.Ref), i))
}

// idle reports whether nothing leads to ref. If not, step i is tried again when that is so.
func (e *Executor) idle(ctx process.Context, ref process.Ref, i int) bool {
	if ctx.Incoming(ref) == 0 {
		return true
	}
	ref = ctx.Canonical(ref)
	e.blocked[ref] = append(e.blocked[ref], i)
	return false
}

func (e *Executor) take(ctx process.Context, s Step) error {
	via, ref := e.Ref(s.Via), e.Ref(s.Ref)
	switch s.Rule {
	case Open:
		e.bind(s.Made, ctx.NewRelay())
	case Close:
		if !ctx.IsSink(via) {
			return process.ErrNotSink
		}
		ctx.Delete(via)
	case Fusion:
		_, err := ctx.Fuse(via, ref)
		return err
	case Introduction, Reversal:
		// As Context.Introduce and Reverse, but the message also says which relay it makes.
		if ctx.IsSink(via) || s.Rule == Reversal && ctx.Canonical(via) == ctx.Canonical(ref) {
			return process.ErrRule
		}
		number := binary.BigEndian.AppendUint32(nil, uint32(s.Made))
		if err := ctx.Send(via, process.Message{Action: process.Link, Body: number, Refs: []process.Ref{ref}}); err != nil {
			return err
		}
		if s.Rule == Reversal {
			ctx.Delete(via)
		}
	default:
		return fmt.Errorf("%d is no rule", s.Rule)
	}
	return nil
}
