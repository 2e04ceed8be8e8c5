package statuspage

// Package samplepage imports this one, so the tests that use it stand outside, and need these names.

const MaxRows = maxRows

type Peer = peer

var Arrange = arrange
