package actors

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/wire"
)

// lastSent is a transport that keeps the message of its last packet.
type lastSent struct{ wire.Envelope }

func (s *lastSent) Send(p *Packet) { s.Envelope = p.Messages[0] }

// spoil makes a value differ from its zero.
func spoil(v reflect.Value) {
	switch {
	case v.Kind() == reflect.Struct:
		last := v.NumField() - 1
		for !v.Field(last).CanSet() {
			last--
		}
		spoil(v.Field(last))
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
	case v.Kind() == reflect.String:
		v.SetString("x")
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	default:
		v.SetUint(1)
	}
}

func TestAMessageThatWaitsInASmallerFormLosesNoField(t *testing.T) {
	var arrived lastSent
	rt := New(Config{Remote: &arrived})
	defer rt.Close()
	shrunk := 0
	for field := range reflect.TypeFor[wire.Message]().Fields() {
		sent := wire.Envelope{Seq: 7}
		if field.Name == "followers" {
			wire.SetFollowers(&sent.Message, make([]wire.Follower, 1))
		} else {
			spoil(reflect.ValueOf(&sent.Message).Elem().FieldByIndex(field.Index))
		}
		p := rt.newPacket(1, 2)
		p.Messages = append(p.Messages, sent)
		task := rt.shrink(p)
		if _, ok := task.(*delayedMessage); ok {
			shrunk++
		}
		task.Run()
		require.Equal(t, sent, arrived.Envelope, field.Name)
	}
	assert.Positive(t, shrunk)
}
