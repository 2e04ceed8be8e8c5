package actorentity

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/relay-overlay/relays"
)

// pack makes the name of the type the action, so that metrics and spans show it.
func pack(m proto.Message) (relays.Message, error) {
	if m == nil {
		return relays.Message{}, errors.New("the message is nil")
	}
	name := string(proto.MessageName(m))
	body, err := proto.Marshal(m)
	if err != nil {
		return relays.Message{}, fmt.Errorf("encoding a %s: %w", name, err)
	}
	return relays.Message{Action: name, Body: body}, nil
}

func unpack(packed relays.Message) (proto.Message, error) {
	t, err := protoregistry.GlobalTypes.FindMessageByName(protoreflect.FullName(packed.Action))
	if err != nil {
		return nil, fmt.Errorf("the type %q is not in this program", packed.Action)
	}
	m := t.New().Interface()
	if err := proto.Unmarshal(packed.Body, m); err != nil {
		return nil, fmt.Errorf("decoding a %s: %w", packed.Action, err)
	}
	return m, nil
}
