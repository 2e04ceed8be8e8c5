package report

// The page lists so many parts of a split, and names so many members of each.
const (
	listedParts  = 200
	namedMembers = 12
)

// splitData is a Split as assets/split.js reads it.
type splitData struct {
	First     momentData `json:"first"`
	Violation bool       `json:"violation"`
	Passing   int        `json:"passing"`
	Parts     []partData `json:"parts"` // those that are listed or drawn
	Total     int        `json:"total"`
	// At the end, so many stayers are cut off in so many parts.
	CutOffStayers int `json:"cutOffStayers"`
	CutOffParts   int `json:"cutOffParts"`
}

type partData struct {
	Number    int         `json:"number"`
	Largest   int         `json:"largest"` // the number of the largest part of the same component
	Size      int         `json:"size"`
	CutOff    *momentData `json:"cutOff"` // nil for a largest part
	Violation bool        `json:"violation,omitempty"`
	Names     []string    `json:"names"` // of the first members, if the part is listed
	Nodes     []int32     `json:"nodes"` // the members that are drawn
}

// newSplitData takes the drawn nodes' numbers from index.
func newSplitData(r *Run, c clock, index []int32) *splitData {
	s := r.Split
	if s == nil {
		return nil
	}
	d := &splitData{First: c.moment(s.First), Violation: s.Violation, Passing: s.Passing, Parts: []partData{}, Total: len(s.Parts)}
	numbers := map[int]int{} // by each part's first member
	for i, p := range s.Parts {
		numbers[p.Nodes[0]] = i + 1
	}
	for i, p := range s.Parts {
		part := partData{Number: i + 1, Largest: numbers[p.InLargest], Size: len(p.Nodes), Violation: p.Violation, Names: []string{}, Nodes: []int32{}}
		if part.Largest != part.Number {
			part.CutOff = new(c.moment(p.CutOff))
			d.CutOffStayers += len(p.Nodes)
			d.CutOffParts++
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
	return d
}

// ComponentsNote explains why a run that began with atStart components may end with as many as
// promised. It is empty unless that is more.
func ComponentsNote(atStart, promised int) string {
	if promised <= atStart {
		return ""
	}
	return grouped("corruptions or faults cut links, and left %d components that each had to stay connected", promised)
}
