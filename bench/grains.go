package main

import (
	"context"
	"fmt"

	"github.com/asynkron/protoactor-go/actor"
	protocluster "github.com/asynkron/protoactor-go/cluster"
	"github.com/asynkron/protoactor-go/cluster/clusterproviders/test"
	"github.com/asynkron/protoactor-go/cluster/identitylookup/disthash"
	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

// grains is a member of Proto.Actor's own cluster, with default settings. Its provider is the one for
// tests, which has no socket and is told of the members. The provider automanaged would listen on all
// interfaces. Neither takes part in a call.
type grains struct {
	cluster *protocluster.Cluster
	agent   *test.InMemAgent
}

var (
	startGrains = command[nothing, test.AgentServiceStatus]{"start grains", (*member).startGrains}
	meetGrains  = command[[]test.AgentServiceStatus, nothing]{"meet grains", (*member).meetGrains}
)

// startGrains returns what the other members need to know of this one.
func (m *member) startGrains(context.Context, nothing) (test.AgentServiceStatus, error) {
	g := &m.echoes.grains
	g.agent = test.NewInMemAgent()
	kind := protocluster.NewKind(echoKind, actor.PropsFromProducer(m.echoes.newGrain))
	cfg := protocluster.Configure("bench", test.NewTestProvider(g.agent), disthash.New(), remote.Configure(loopback, 0), protocluster.WithKinds(kind))
	g.cluster = protocluster.New(silentSystem(), cfg)
	g.cluster.StartMember()
	return g.agent.GetStatusHealth()[0], nil
}

func (m *member) meetGrains(_ context.Context, all []test.AgentServiceStatus) (nothing, error) {
	for _, status := range all {
		m.echoes.grains.agent.RegisterService(status)
	}
	return nothing{}, nil
}

// isRemote activates the grain of a key, and reports whether it lives in another OS process.
func (g *grains) isRemote(key string) (bool, error) {
	pid := g.cluster.Get(key, echoKind)
	if pid == nil {
		return false, fmt.Errorf("the grain %q was not activated", key)
	}
	return pid.Address != g.cluster.ActorSystem.Address(), nil
}

// call sends the message as it is. A generated client would wrap it in another, so this is the peer at its best.
func (g *grains) call() keyedCall {
	request := wrapperspb.Bytes(make([]byte, bodySize))
	return func(_ int, key string) error {
		reply, err := g.cluster.Request(key, echoKind, request)
		echo, _ := reply.(*wrapperspb.BytesValue)
		return checkEcho(echo.GetValue(), err)
	}
}
