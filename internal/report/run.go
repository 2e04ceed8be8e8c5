// Package report turns the record of a run into one self-contained HTML page.
//
// The caller hands over what it observed. The page's leavers remaining, degrees
// and node histories are derived from the links and events, and a run too large
// to draw is sampled here.
package report

import "time"

// A Run is everything that a page shows. Nodes are referred to by their index
// in Nodes. Times count from the start of the run, and events and samples needn't be
// sorted by them: entries with equal times keep their order.
type Run struct {
	Title      string
	Verdict    Verdict
	Violations []string // the reasons for a verdict other than OK, in words
	Figures    []Fact   // key results, shown first; four to eight look best
	Inputs     []Fact   // settings of the run

	Nodes []string // names, also of nodes that join later
	// Unjoined are the nodes that the run ended too early for.
	Unjoined []int
	Links    []Link // links at the start, which no LinkAdded event repeats
	Events   []Event

	// LinksEvery, unless 0, says that changes of links were looked for only this often.
	LinksEvery time.Duration

	Components []ComponentSample
	Messages   []MessageSample

	Comparison *Comparison // nil leaves that part out
	Course     *Course     // likewise

	// MeanDelay is the mean delay of a delivery. If it is above zero, the clock
	// also counts in message delays.
	MeanDelay time.Duration

	Split   *Split   // nil if every component stayed whole
	Overlay *Overlay // nil in a run without one

	// Story tells a short run in words, and Frames show the single relays of a small one,
	// step by step. Both are in order of time, and may end before the run does.
	Story                       []StoryLine
	Frames                      []Frame
	LinesLeftOut, FramesLeftOut int
}

// A Moment places something in a run. Many frames may have one time, so it also has
// the index of the first frame that shows it, or one past the last if none does.
type Moment struct {
	At    time.Duration
	Frame int
}

// A StoryLine says what a node did, or the simulator if Node is -1.
type StoryLine struct {
	Moment
	Node int
	Text string
}

// A Split tells how components came apart. The events say who was cut off when.
type Split struct {
	First     Moment
	Violation bool
	// Parts are those at the end. Passing counts the nodes that were cut off only before that.
	Parts   []Part
	Passing int
}

// A Part is a set of stayers that remained connected.
type Part struct {
	Nodes []int
	// InLargest is the first node of the largest part of the same component. For any other
	// part, CutOff is when it ceased to belong to the largest, and Violation says that it should not have.
	InLargest int
	CutOff    Moment
	Violation bool
}

// An Overlay is the topology that the stayers were to form.
type Overlay struct {
	Order []int // all nodes, by position
	// Bits has each node's random bits in a skip graph, and is empty for a list. A link's
	// level is the number of leading bits that its ends share.
	Bits   []uint64
	Formed *Moment // nil if it had not formed by the end
}

// A Verdict says whether the guarantees held.
type Verdict string

// The verdicts.
const (
	OK       Verdict = "ok"
	Violated Verdict = "violated"
	Timeout  Verdict = "timeout"
	// Interrupted is for a run that its user ended before it had settled.
	Interrupted Verdict = "interrupted"
)

// A Fact is a labelled value, formatted by the caller. Its note, if any, explains it.
type Fact struct{ Label, Value, Note string }

// A Link leads from one node to another. Links may repeat and loop.
type Link struct{ From, To int }

// An Event is something that happened to a node.
type Event struct {
	At    time.Duration
	Frame int // as in a Moment
	Kind  Kind
	Node  int
	Peer  int    // the target of LinkAdded and LinkRemoved; otherwise ignored
	Text  string // optional detail for the node's history
}

// A Kind is a kind of event.
type Kind uint8

// The kinds of event. Links are counted: two nodes are neighbours while some
// link between them has been added more often than removed. Removing a link
// that is not there changes nothing.
const (
	Note         Kind = iota // only adds Text, as a row of its own, to the node's history
	AskedToLeave             // the node is a leaver until Stopped
	Stopped                  // ends all links from and to the node; no LinkRemoved is needed
	ShutDown                 // the node's relay layer has shut down
	Joined                   // the node is absent before this event
	LinkAdded                // Node gained a link to Peer
	LinkRemoved              // Node lost a link to Peer
	Corrupted                // the node is marked until the next Repaired
	Repaired                 // the node has no corruption left
	CutOff                   // the node is apart from the largest part of its component, until it leaves or is Reconnected
	Reconnected              // the node is in the largest part again
	kinds
)

// A ComponentSample is the number of weakly connected components at one time.
// Links alone don't give it, since references in flight also connect. The first of a run
// is from before anything happened.
type ComponentSample struct {
	At    time.Duration
	Count int
}

// A MessageSample holds the number of messages sent up to one time, by kind.
// A kind that it lacks keeps its earlier count.
type MessageSample struct {
	At     time.Duration
	ByKind map[string]int64
}

// A Frame is the relay graph after one step.
type Frame struct {
	At         time.Duration
	Components int // as in a ComponentSample
	Relays     []Relay
}

// A Relay is one relay in a Frame.
type Relay struct {
	ID       string // unique in a frame, and the same in every frame
	Name     string // short label, such as "q"; ID if empty
	Owner    int    // the node that owns it
	Target   string // ID of the relay that its outgoing connection leads to, if any
	Incoming int    // |In|
	Buffered int    // messages in Buf
	Direct   bool
	Sink     bool
	Dead     bool
	Invalid  bool
}
