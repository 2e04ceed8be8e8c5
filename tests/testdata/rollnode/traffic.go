package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/relay-overlay/relays"
)

// The actions, which say how a message is sent.
const (
	route = "route"
	ask   = "ask"
)

// send sends until the node refuses because it leaves. A message's key is its ID:
// the sender, the action, the number and the size.
func send(node *relays.Node, name, action string) {
	for i, tick := 0, time.Tick(10*time.Millisecond); ; i++ {
		id := fmt.Sprintf("%s/%s/%d/%d", name, action, i, sizeOf(i))
		switch err := sendOne(node, id, relays.Message{Action: action, Body: bodyOf(id, sizeOf(i))}); {
		case err == nil:
			facts.Println("accepted", id)
		case refusal(node, err):
			facts.Println("refused", id)
			return
		default:
			facts.Println("fault", id, err)
			return
		}
		<-tick
	}
}

// refusal reports whether err says that nothing was sent because the node leaves.
func refusal(node *relays.Node, err error) bool {
	ending := errors.Is(err, relays.ErrLeaving) || errors.Is(err, relays.ErrClosed) || errors.Is(err, relays.ErrAlone)
	return ending && !errors.Is(err, relays.ErrLost) && !node.Ready()
}

func sendOne(node *relays.Node, id string, m relays.Message) error {
	if m.Action == route {
		return node.Route(context.Background(), id, m)
	}
	reply, err := node.Ask(context.Background(), id, m)
	if err == nil && !bytes.Equal(reply.Body, m.Body) {
		return errors.New("the reply is damaged")
	}
	return err
}

func sizeOf(i int) int {
	switch {
	case i%128 == 8:
		return relays.MaxBody
	case i%4 == 0:
		return 100<<10 + i
	}
	return i % 500
}

// bodyOf has no pattern, so that parts which are swapped or repeated show.
func bodyOf(id string, size int) []byte {
	body := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(id))).Read(body) // It never fails.
	return body
}

func handle(_ context.Context, m relays.Message) error {
	facts.Println("handled", m.Key)
	if !strings.HasSuffix(m.Key, fmt.Sprint("/", len(m.Body))) || !bytes.Equal(m.Body, bodyOf(m.Key, len(m.Body))) {
		return fmt.Errorf("the body of %s is damaged", m.Key)
	}
	if m.Action == ask {
		return m.Reply(relays.Message{Body: m.Body})
	}
	return nil
}
