// Package sealed marks interfaces that only this module implements, so that
// adding a method to one breaks no program, and methods that only this module calls.
package sealed

// Interface is embedded in a sealed interface.
type Interface interface{ sealed() }

// Mark is embedded in a type that implements one.
type Mark struct{}

func (Mark) sealed() {}
