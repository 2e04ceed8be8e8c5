// Package memory measures and tunes the memory of the whole OS process, for
// simulations that fill a machine.
package memory
