// Package servicesim runs the runtime that services embed under the seeded scheduler,
// and judges it.
//
// Each simulated process is a [node.Host] with a [session.Endpoint], so all that a
// real node decides runs here unchanged. In place of gRPC there are connections in
// virtual time (network.go), and in place of the user's code a workload whose handlers
// play a script (workload.go, handler.go).
//
// # A run
//
// The first members join, and form one cluster. The events count from that moment. When
// they are over, everything must come to rest: all calls end, all leavers go, and the
// others form one cluster again. Then each member uses the cluster and each of its Refs
// once more, and releases them, after which no node may hold anything.
//
// # The judge
//
// It takes no node's word for what it has sent or handled. It follows each message
// through the relay layers, and each Ref along its chain. An error, a drop or a loss
// is a violation unless the judge has seen a cause that the manual allows for it, on the
// way of that very message or Ref. Some promises hold only while no member comes or
// goes. Those are checked for the messages that are sent and handled in one calm period.
package servicesim
