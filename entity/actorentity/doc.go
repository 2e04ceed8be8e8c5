// Package actorentity makes a Proto.Actor actor an entity, so that it moves between members with its state.
//
// The actor is a real one, with a PID, children and timers. But its Receive runs only in a turn of
// its entity, so the promises of package entity hold for all that it does to its state.
//
// # The life of an actor
//
// A call for a key that has no running actor makes one with [Config.New]. That gets Load if the
// entity exists, then *actor.Started, and then the message. The entity comes into being with the first
// message that changes what Save returns. Until then the actor is stopped again after each message.
//
// The actor gets *actor.Stopping and *actor.Stopped when it has moved, when it is idle with a store,
// and when its node ends. Its state has been saved by then, so a change in those two is lost. The
// same goes for an actor that stops itself: it keeps its state, and the next call starts it anew.
// [Delete] ends the entity. Stopping waits for the actor's children.
//
// A panic in Receive is the caller's error. The actor is not restarted, and keeps the state that it left.
//
// # Messages to its PID
//
// What timers, children and other actors send to the PID waits for a turn of its own, or is received
// just before the next call. So its changes are saved like any other, and a panic in it is the event
// [relays.HandlerFailed]. In metrics those turns have the action "(mail)". They keep the actor from being idle.
// A node that is leaving starts no such turns.
//
// The PID does not move. When the actor stops, what waits for it is dropped, and nothing starts it on its
// new member before the next call. Use [Kind.Tell] for a message that must arrive, and set timers in *actor.Started.
package actorentity
