// Package entity keeps state that moves with its key, so that a service can scale up and down
// without losing an update.
//
// An entity is the state of one key, and a kind is the entities that share a handler and a type of state.
// Each member that has registered a kind holds an equal part of its entities. The handler of an entity runs on one
// member at a time, on the state that its last call has left. So the calls for a key are linearizable,
// however many members join and leave.
//
// Without a store the state is in memory alone, and a crash loses that member's part. With a
// [Store], each acknowledged write survives any crash. docs/entities.md is the manual.
package entity
