package report

// The page lists so many parts of a split, and names so many members of each.
const (
	listedParts  = 200
	namedMembers = 12
)

// splitData is a Split as assets/split.js reads it.
type splitData struct {
	Allowed bool       `json:"allowed"`
	Parts   []partData `json:"parts"` // those that are listed or drawn
	Total   int        `json:"total"`
	Stayers int        `json:"stayers"` // that were cut off
	First   momentData `json:"first"`
}

type partData struct {
	Number int         `json:"number"`
	Size   int         `json:"size"`
	CutOff *momentData `json:"cutOff"`
	Names  []string    `json:"names"` // of the first members, if the part is listed
	Nodes  []int32     `json:"nodes"` // the members that are drawn
}

// newSplitData takes the drawn nodes' numbers from index.
func newSplitData(r *Run, c clock, index []int32) *splitData {
	if r.Split == nil {
		return nil
	}
	d := &splitData{Allowed: r.Split.Allowed, Total: len(r.Split.Parts)}
	var first *Moment
	for i, p := range r.Split.Parts {
		part := partData{Number: i + 1, Size: len(p.Nodes), Names: []string{}, Nodes: []int32{}}
		if m := p.CutOff; m != nil {
			part.CutOff, d.Stayers = new(c.moment(*m)), d.Stayers+len(p.Nodes)
			if first == nil || m.At < first.At || m.At == first.At && m.Frame < first.Frame {
				first = m
			}
		}
		for k, v := range p.Nodes {
			if i < listedParts && k < namedMembers {
				part.Names = append(part.Names, clip(r.Nodes[v]))
			}
			if index[v] != unreached {
				part.Nodes = append(part.Nodes, index[v])
			}
		}
		if len(part.Names)+len(part.Nodes) > 0 {
			d.Parts = append(d.Parts, part)
		}
	}
	d.First = c.moment(*first)
	return d
}
