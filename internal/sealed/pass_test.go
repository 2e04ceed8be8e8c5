package sealed

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOnlyThePassFromInsideIsValid(t *testing.T) {
	assert.NotPanics(t, func() { Require(Inside()) })
	assert.Panics(t, func() { Require(Pass{}) })
}
