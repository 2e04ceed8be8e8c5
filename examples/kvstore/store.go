package main

import (
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"strings"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// A handler's error keeps its identity on the way to the caller if it is a Code.
const (
	errNotFound  = relays.Code("the key has no value")
	errCondition = relays.Code("the condition does not hold")
	errNoNumber  = relays.Code("the key's value is no decimal integer of 64 bits")
	errOverflow  = relays.Code("the sum does not fit into 64 bits")
)

// value is the entity of a key. Its state is nil if the key has no value.
type value = entity.Entity[[]byte]

// registerValues makes the node hold its part of the values. Without a store they are in memory alone.
func registerValues(node *relays.Node, store entity.Store, log *slog.Logger) (*entity.Kind, error) {
	return entity.Register(node, entity.Config[[]byte]{
		Name: "value", Store: store,
		// The calls for one key run one at a time in the whole cluster, so they need no lock.
		Handler: func(_ context.Context, v *value, m relays.Message) error {
			switch m.Action {
			case "get":
				return get(v, m)
			case "put":
				log.Debug("put", "key", m.Key)
				return put(v, m)
			case "add":
				return add(v, m)
			}
			return fmt.Errorf("there is no action %q", m.Action)
		},
	})
}

func get(v *value, m relays.Message) error {
	if v.State == nil {
		return errNotFound
	}
	return m.Reply(relays.Message{Body: v.State})
}

func put(v *value, m relays.Message) error {
	if !conditionsHold(m.Header, v.State) {
		return errCondition
	}
	v.State = append([]byte{}, m.Body...) // An empty body may arrive as nil.
	return nil
}

// add changes the state only after its checks, since a change stays even if the handler fails.
func add(v *value, m relays.Message) error {
	amount, err := parseNumber(m.Body)
	if err != nil {
		return err
	}
	var old int64
	if v.State != nil {
		if old, err = parseNumber(v.State); err != nil {
			return errNoNumber
		}
	}
	sum := old + amount
	if (sum < old) != (amount < 0) {
		return errOverflow
	}
	v.State = strconv.AppendInt(nil, sum, 10)
	return m.Reply(relays.Message{Body: v.State})
}

func parseNumber(text []byte) (int64, error) {
	return strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
}
