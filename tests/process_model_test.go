//go:build unix

package tests

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
)

// kvNumber is the value of a key. The zero kvNumber is none.
type kvNumber struct {
	set bool
	n   int64
}

func number(n int64) kvNumber { return kvNumber{true, n} }

func (v kvNumber) String() string {
	if !v.set {
		return "none"
	}
	return strconv.FormatInt(v.n, 10)
}

type kvAction string

const (
	kvGet kvAction = "get"
	kvAdd kvAction = "add"
	// kvSwap is a compare-and-set.
	kvSwap kvAction = "swap"
)

// kvOp is an operation on one key. One that was refused is in no history, so any effect of it is a violation.
type kvOp struct {
	action   kvAction
	argument int64
	expected kvNumber // What a swap compares with.

	// code is the HTTP status, or 0 if the outcome is unknown. result is that of a get or an add.
	code   int
	result kvNumber
	// began and ended count from the start of the history.
	began, ended time.Duration
}

// step reports whether the operation can have had its outcome in a state, and returns the next state.
func (op kvOp) step(state kvNumber) (possible bool, next kvNumber) {
	switch {
	case op.action == kvGet:
		return op.result == state, state
	case op.action == kvAdd:
		sum := number(state.n + op.argument)
		return op.code == 0 || op.result == sum, sum
	case op.expected == state:
		return op.code != http.StatusPreconditionFailed, number(op.argument)
	}
	return op.code != http.StatusOK, state
}

var kvModel = porcupine.Model{
	Init: func() any { return kvNumber{} },
	Step: func(state, op, _ any) (bool, any) { return op.(kvOp).step(state.(kvNumber)) },
}

// kvHistory is the operations on one key.
type kvHistory []kvOp

func (h kvHistory) check() porcupine.CheckResult {
	var ops []porcupine.Operation
	for _, op := range h {
		ended := int64(op.ended)
		if op.code == 0 {
			// It may take effect at any later time. To do so after all others is the same as never.
			ended = math.MaxInt64
		}
		ops = append(ops, porcupine.Operation{Input: op, Call: int64(op.began), Return: ended})
	}
	return porcupine.CheckOperationsTimeout(kvModel, ops, time.Minute)
}

func (h kvHistory) String() string {
	var text strings.Builder
	for _, op := range h {
		fmt.Fprintf(&text, "%v to %v: %s %d, expecting %v: %d %v\n", op.began, op.ended, op.action, op.argument, op.expected, op.code, op.result)
	}
	return text.String()
}

func TestTheModelOfAKeyRejectsDoctoredHistories(t *testing.T) {
	sound := kvHistory{
		{action: kvGet, code: http.StatusNotFound},
		{action: kvSwap, argument: 10, code: http.StatusOK},
		{action: kvAdd, argument: 5, code: http.StatusOK, result: number(15)},
		{action: kvSwap, argument: 20, expected: number(10), code: http.StatusPreconditionFailed},
		{action: kvAdd, argument: 1},   // This one takes effect late.
		{action: kvAdd, argument: 100}, // This one never does.
		{action: kvGet, code: http.StatusOK, result: number(15)},
		{action: kvGet, code: http.StatusOK, result: number(16)},
		{action: kvGet, code: http.StatusOK, result: number(16)},
	}
	for i := range sound {
		sound[i].began, sound[i].ended = time.Duration(2*i), time.Duration(2*i+1)
	}
	assert.Equal(t, porcupine.Ok, sound.check())

	for name, doctor := range map[string]func(kvHistory){
		"a lost update":                         func(h kvHistory) { h[6].result = number(10) },
		"a lost key":                            func(h kvHistory) { h[8].code, h[8].result = http.StatusNotFound, kvNumber{} },
		"a stale read":                          func(h kvHistory) { h[8].result = number(15) },
		"a wrong sum":                           func(h kvHistory) { h[2].result = number(5) },
		"an unknown add that counts twice":      func(h kvHistory) { h[8].result = number(17) },
		"a refused add that counts":             func(h kvHistory) { h[4] = h[3] },
		"a swap that wins with an old value":    func(h kvHistory) { h[3].code = http.StatusOK },
		"a swap that fails with the last value": func(h kvHistory) { h[3].expected, h[3].argument = number(15), 15 },
	} {
		doctored := slices.Clone(sound)
		doctor(doctored)
		assert.Equal(t, porcupine.Illegal, doctored.check(), name)
	}
}
