package entity

import "errors"

// ErrMismatch says that two members, or a member and the store, disagree on a kind.
var ErrMismatch = errors.New("the kind is registered with other settings")
