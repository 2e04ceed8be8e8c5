package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"
)

// roleVariable makes this program the other OS process of a benchmark. It reads
// its orders from standard input, answers on standard output, and ends with its input.
const roleVariable = "RELAYS_BENCH_ROLE"

func playRole(ctx context.Context, role string) error {
	switch role {
	case "receiver":
		return obey(ctx, receive)
	case "idler":
		return obey(ctx, stayIdle)
	case "joiner":
		return obey(ctx, joinAtOnce)
	case "member":
		return serveAsMember(ctx)
	}
	return fmt.Errorf("there is no role %q", role)
}

func obey[Order, Answer any](ctx context.Context, do func(context.Context, Order) (Answer, error)) error {
	var order Order
	if err := json.NewDecoder(os.Stdin).Decode(&order); err != nil {
		return err
	}
	answer, err := do(ctx, order)
	if err != nil {
		return err
	}
	if err := json.NewEncoder(os.Stdout).Encode(answer); err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// child is another OS process of this program.
type child struct {
	role    string
	orders  *json.Encoder
	answers *json.Decoder
	// end returns when the child is gone. It may be called again.
	end func()
}

func startChild(ctx context.Context, role string, attr *syscall.SysProcAttr) (*child, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, self)
	cmd.Env, cmd.Stderr, cmd.SysProcAttr = append(os.Environ(), roleVariable+"="+role), os.Stderr, attr
	in, err1 := cmd.StdinPipe()
	out, err2 := cmd.StdoutPipe()
	if err := errors.Join(err1, err2, cmd.Start()); err != nil {
		return nil, err
	}
	end := sync.OnceFunc(func() { _, _ = in.Close(), cmd.Wait() }) // it has told any error on standard error
	return &child{role, json.NewEncoder(in), json.NewDecoder(out), end}, nil
}

// exchange gives a child an order, and waits for its answer.
func exchange[Answer, Order any](c *child, order Order) (answer Answer, err error) {
	if err = c.orders.Encode(order); err == nil {
		err = c.answers.Decode(&answer)
	}
	if err != nil {
		return answer, fmt.Errorf("the %s gave no answer: %w", c.role, err)
	}
	return answer, nil
}

// employ starts a child in a role, and returns its answer and the way to end it.
func employ[Answer, Order any](ctx context.Context, role string, order Order, attr *syscall.SysProcAttr) (answer Answer, end func(), err error) {
	c, err := startChild(ctx, role, attr)
	if err != nil {
		return answer, nil, err
	}
	if answer, err = exchange[Answer](c, order); err != nil {
		c.end()
		return answer, nil, err
	}
	return answer, c.end, nil
}
