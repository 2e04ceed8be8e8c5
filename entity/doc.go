// Package entity keeps state that moves with its key.
package entity
