// Package opaque has a pointer that printing and reflection cannot follow.
//
// An unexported field hides nothing: fmt follows a pointer in one for a verb such as
// %s, and calls no method on the way, and reflection reads all that it leads to.
package opaque

import "unsafe"

// Pointer is a *T of which others see only the address. It is comparable, costs
// no more than a *T, and is nil at first.
type Pointer[T any] struct{ address unsafe.Pointer }

// To hides p, which may be nil.
func To[T any](p *T) Pointer[T] { return Pointer[T]{unsafe.Pointer(p)} }

// Get returns what [To] was given.
func (p Pointer[T]) Get() *T { return (*T)(p.address) }
