package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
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

// employ starts a child in a role, and returns its answer and the way to end it.
func employ[Answer, Order any](ctx context.Context, role string, order Order, attr *syscall.SysProcAttr) (answer Answer, end func(), err error) {
	self, err := os.Executable()
	if err != nil {
		return answer, nil, err
	}
	cmd := exec.CommandContext(ctx, self)
	cmd.Env, cmd.Stderr, cmd.SysProcAttr = append(os.Environ(), roleVariable+"="+role), os.Stderr, attr
	in, err1 := cmd.StdinPipe()
	out, err2 := cmd.StdoutPipe()
	if err := errors.Join(err1, err2, cmd.Start()); err != nil {
		return answer, nil, err
	}
	end = func() { _, _ = in.Close(), cmd.Wait() } // it has told any error on standard error
	if err = json.NewEncoder(in).Encode(order); err == nil {
		err = json.NewDecoder(out).Decode(&answer)
	}
	if err != nil {
		end()
		return answer, nil, fmt.Errorf("the %s gave no answer: %w", role, err)
	}
	return answer, end, nil
}
