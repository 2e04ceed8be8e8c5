package topology

import (
	"cmp"
	"strings"
)

// jsonItem holds what matters of one node or link.
type jsonItem struct {
	id, key, name, label string
	source, target       string
	textEnds             bool
}

// element reads an item of a list that mixes nodes and links.
func (r *jsonReader) element(string) {
	at := r.pos
	if r.next() == '{' {
		var item jsonItem
		if r.object(&item); item.source == "" && item.target == "" {
			r.keepNode(item, at)
			if item.id == "" {
				r.failf(at, `this object has no "source" and "target", and no "id"`)
			}
		} else {
			r.keepLink(item, at)
		}
		return
	}
	r.readLink("")
}

// readNode reads a node. Its key is its id where nodes are an object's members.
func (r *jsonReader) readNode(key string) {
	at, item := r.pos, jsonItem{}
	switch {
	case key != "":
		item.id = key
		r.skip()
	case r.next() == '{':
		r.object(&item)
	default:
		item.id, _ = r.name()
	}
	r.keepNode(item, at)
}

func (r *jsonReader) keepNode(item jsonItem, at int) {
	if len(r.nodes) >= maxNodes {
		r.fail(at, errNodes)
	}
	r.nodes = append(doubled(r.nodes), jsonNode{cmp.Or(item.id, item.key), cmp.Or(item.name, item.label), at})
}

func (r *jsonReader) readLink(key string) {
	at, item := r.pos, jsonItem{}
	switch r.next() {
	case '{':
		r.object(&item)
	case '[':
		if key != "" {
			r.keyedRows.add(at)
		}
		width := 0
		for range r.items() {
			switch width++; width {
			case 1:
				item.source = r.endpoint(&item)
			case 2:
				item.target = r.endpoint(&item)
			default:
				r.skip()
			}
		}
		if isBit(item.source) && isBit(item.target) && width > 2 {
			r.bitRows++
		}
		// A link has at most two ends, a key and attributes.
		if width > 4 || r.bitRows == width && len(r.links) == width-1 && r.next() == ']' {
			r.failf(at, "a link of %d values; an adjacency matrix is not read from JSON", width)
		}
	default:
		r.expected(at, "a link")
	}
	r.keepLink(item, at)
}

func isBit(s string) bool { return s == "0" || s == "1" }

func (r *jsonReader) keepLink(item jsonItem, at int) {
	if item.source == "" || item.target == "" {
		r.failf(at, `a link needs a "source" and a "target"`)
	} else if len(r.links) >= maxEdges {
		r.fail(at, errEdges)
	}
	r.textEnds = r.textEnds || item.textEnds
	r.links = append(doubled(r.links), jsonLink{item.source, item.target, at})
}

func (r *jsonReader) object(item *jsonItem) {
	var other, data jsonItem // endpoints under other names, and Cytoscape's wrapper
	for key := range r.items() {
		switch key = strings.ToLower(key); key {
		case "source":
			r.assign(&item.source, r.endpoint(item))
		case "target":
			r.assign(&item.target, r.endpoint(item))
		case "from", "src", "source_id", "sourceid", "node1", "node1_pub", "u":
			other.source = r.endpoint(&other)
		case "to", "dst", "dest", "destination", "target_id", "targetid", "node2", "node2_pub", "v":
			other.target = r.endpoint(&other)
		case "id":
			id, _ := r.name()
			r.assign(&item.id, id)
		case "key", "pub_key":
			item.key, _ = r.name()
		case "name":
			item.name, _ = r.name()
		case "label":
			item.label, _ = r.name()
		case "data":
			data = r.wrapped()
		default:
			if r.atFilledList() && listsNodes(key) {
				r.innerLists.add(r.pos)
			}
			r.skip()
		}
	}
	// Beside "from" and "to", a lone "source" says where the data came from.
	if (item.source == "" || item.target == "") && other.source != "" && other.target != "" {
		item.source, item.target, item.textEnds = other.source, other.target, other.textEnds
	}
	if item.source != "" && item.target == "" && other.target != "" {
		item.target, item.textEnds = other.target, item.textEnds || other.textEnds
	}
	if data.target != "" && item.target == "" || data.id != "" && item.id == "" && item.target == "" {
		*item = data
	}
}

func (r *jsonReader) assign(field *string, value string) {
	if *field != "" && *field != value {
		r.rivals.add(r.pos)
	}
	*field = value
}

// listsNodes tells whether a key within a node stands for its neighbours, or for a graph inside it.
func listsNodes(key string) bool {
	switch key {
	case "children", "neighbors", "neighbours", "peers", "adjacencies":
		return true
	}
	return isNodesKey(key) || isLinksKey(key)
}

func (r *jsonReader) wrapped() (item jsonItem) {
	if r.next() == '{' {
		r.object(&item)
	} else {
		r.skip()
	}
	return item
}

func (r *jsonReader) endpoint(of *jsonItem) string {
	name, number := r.name()
	of.textEnds = of.textEnds || !number
	return name
}

// name reads a value that stands for a node. null gives "".
func (r *jsonReader) name() (name string, number bool) {
	switch r.next() {
	case '"':
		return r.str(), false
	case '{': // d3 puts the node itself in a link
		item := r.wrapped()
		return cmp.Or(item.id, item.key, item.name, item.label), false
	case '[': // a tuple of networkx
		var parts []string
		for range r.items() {
			part, _ := r.name()
			parts = append(parts, part)
		}
		return "(" + strings.Join(parts, ", ") + ")", false
	}
	if name = r.literal(); name == "null" {
		return "", false
	}
	return name, true
}
