//go:build !linux

package main

import (
	"context"
	"errors"
	"fmt"
)

func idle(context.Context, settings) error {
	fmt.Println("  skipped: counting packets needs Linux")
	return nil
}

func stayIdle(context.Context, struct{}) (struct{}, error) { return struct{}{}, errors.ErrUnsupported }
