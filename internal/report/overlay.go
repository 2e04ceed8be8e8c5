package report

// shownBits is how many of a node's bits the page gets, which bounds the levels that it tells apart.
const shownBits = 30

// overlayData is an Overlay as assets/layouts.js reads it.
type overlayData struct {
	Levels bool        `json:"levels"`
	Nodes  table       `json:"nodes"` // rank by position, leading bits
	Formed *momentData `json:"formed"`
}

// newOverlayData takes the numbers of the drawn nodes from index.
func newOverlayData(o *Overlay, c clock, index []int32, drawn int) *overlayData {
	if o == nil {
		return nil
	}
	d := &overlayData{Levels: len(o.Bits) > 0}
	if o.Formed != nil {
		d.Formed = new(c.moment(*o.Formed))
	}
	rows, rank := make([][2]int64, drawn), int64(0)
	for _, v := range o.Order {
		if index[v] == unreached {
			continue
		}
		if rows[index[v]][0] = rank; d.Levels {
			rows[index[v]][1] = int64(o.Bits[v] >> (64 - shownBits))
		}
		rank++
	}
	for _, row := range rows {
		d.Nodes.row(row[:]...)
	}
	return d
}
