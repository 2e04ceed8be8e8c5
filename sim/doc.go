// Package sim runs a cluster in one OS process and judges it.
//
// Describe a run in a [Config] and pass it to [Run]. The processes run the
// departure protocol, or a [process.Protocol] of your own, on the same actors
// and relay layers as a service does. The verdict comes from the layers' state
// and from counting each message, never from what a protocol reports.
//
// An [Event] is something done to the cluster: a departure, a corruption, a
// crash or a fault of a link. After one that destroys something, the verdict
// judges what is still promised, and [Damage] counts the rest.
//
// [Explore] searches many small runs for a failure and shrinks it, [SaveRun]
// and [LoadRun] keep it, and [Sweep] writes a table of many runs. The command
// cluster-sim is this package with flags.
package sim
