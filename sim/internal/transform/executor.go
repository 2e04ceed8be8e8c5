package transform

import (
	"encoding/binary"
	"fmt"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// executor is the protocol of one process in an [overlay.Plan]. It takes each of its
// steps as soon as the relays for it are there, and one that deletes a relay
// after all others that use it. It needs no word from anybody else.
type executor struct {
	process.Base
	steps []overlay.Step
	taken []bool
	left  int // steps to go
	count map[overlay.Rule]int
	err   error // of a step that failed; the process takes none after it

	relays map[int]*numbered
	// blocked holds the steps that wait for a relay to lose its incoming connections.
	blocked map[process.Ref][]int
	todo    []int
}

// none is the number of no step and no relay.
const none = -1

// numbered is a relay that a plan names.
type numbered struct {
	ref   process.Ref
	bound bool
	steps []int // that name it
	uses  int   // steps that have yet to use it and leave it alive
	last  int   // the step that ends it, or none
}

// newExecutor returns the protocol that takes steps, which must all be of one process.
func newExecutor(steps []overlay.Step) *executor {
	e := &executor{
		steps: steps, taken: make([]bool, len(steps)), left: len(steps), count: map[overlay.Rule]int{},
		relays: map[int]*numbered{}, blocked: map[process.Ref][]int{},
	}
	for i, s := range steps {
		kept, ended := relaysOf(s)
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

// relaysOf returns those that a step needs: the ones it keeps, and the one it ends.
func relaysOf(s overlay.Step) (kept []int, ended int) {
	switch s.Rule {
	case overlay.Introduction:
		return []int{s.Via, s.Ref}, none
	case overlay.Fusion, overlay.Reversal:
		return []int{s.Ref}, s.Via
	case overlay.Close:
		return nil, s.Via
	default:
		return nil, none
	}
}

func (e *executor) relay(number int) *numbered {
	if e.relays[number] == nil {
		e.relays[number] = &numbered{last: none}
	}
	return e.relays[number]
}

// bind says which relay of the process has a number of the source graph.
func (e *executor) bind(ctx process.Context, number int, ref process.Ref) {
	e.name(number, ref)
	e.work(ctx)
}

func (e *executor) name(number int, ref process.Ref) {
	r := e.relay(number)
	r.ref, r.bound = ref, true
	e.todo = append(e.todo, r.steps...)
}

// ref returns the relay that has a number, or the zero Ref if none has yet.
func (e *executor) ref(number int) process.Ref {
	if r := e.relays[number]; r != nil {
		return r.ref
	}
	return process.Ref{}
}

func (e *executor) Start(ctx process.Context) {
	for i := range e.steps {
		e.todo = append(e.todo, i)
	}
	e.work(ctx)
}

func (e *executor) Message(ctx process.Context, m process.Message) {
	if m.Action == process.Link && len(m.Refs) == 1 && len(m.Body) == 4 {
		e.bind(ctx, int(binary.BigEndian.Uint32(m.Body)), m.Refs[0])
	}
}

func (e *executor) Changed(ctx process.Context, ref process.Ref) {
	if ctx.Incoming(ref) == 0 || ctx.Canonical(ref) != ref {
		e.todo = append(e.todo, e.blocked[ref]...)
		delete(e.blocked, ref)
		e.work(ctx)
	}
}

func (e *executor) work(ctx process.Context) {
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
		kept, _ := relaysOf(s)
		for _, number := range kept {
			r := e.relays[number]
			if r.uses--; r.uses == 0 && r.last != none {
				e.todo = append(e.todo, r.last)
			}
		}
	}
	e.todo = e.todo[:0]
}

func (e *executor) ready(ctx process.Context, i int) bool {
	s := e.steps[i]
	kept, ended := relaysOf(s)
	for _, number := range kept {
		if !e.relays[number].bound {
			return false
		}
	}
	if ended == none {
		return true
	}
	r := e.relays[ended]
	return r.bound && r.uses == 0 && e.idle(ctx, r.ref, i) && (s.Rule != overlay.Fusion || e.idle(ctx, e.ref(s.Ref), i))
}

// idle reports whether nothing leads to ref. If not, step i is tried again when that is so.
func (e *executor) idle(ctx process.Context, ref process.Ref, i int) bool {
	if ctx.Incoming(ref) == 0 {
		return true
	}
	ref = ctx.Canonical(ref)
	e.blocked[ref] = append(e.blocked[ref], i)
	return false
}

func (e *executor) take(ctx process.Context, s overlay.Step) error {
	via, ref := e.ref(s.Via), e.ref(s.Ref)
	switch s.Rule {
	case overlay.Open:
		e.name(s.Made, ctx.NewRelay())
	case overlay.Close:
		if !ctx.IsSink(via) {
			return process.ErrNotSink
		}
		ctx.Delete(via)
	case overlay.Fusion:
		_, err := ctx.Merge(via, ref)
		return err
	case overlay.Introduction, overlay.Reversal:
		// As Context.Introduce and Reverse, but the message also says which relay it makes.
		if ctx.IsSink(via) || s.Rule == overlay.Reversal && ctx.Canonical(via) == ctx.Canonical(ref) {
			return process.ErrRule
		}
		number := binary.BigEndian.AppendUint32(nil, uint32(s.Made))
		if err := ctx.Send(via, process.Message{Action: process.Link, Body: number, Refs: []process.Ref{ref}}); err != nil {
			return err
		}
		if s.Rule == overlay.Reversal {
			ctx.Delete(via)
		}
	default:
		return fmt.Errorf("%d is no rule", s.Rule)
	}
	return nil
}
