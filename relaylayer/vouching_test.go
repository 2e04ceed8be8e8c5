package relaylayer

import "strconv"

// vouching is an application that has its links vouched for, and then relies
// on them as a leaver does.
type vouching struct {
	*world
	asked, proved map[Ref]bool
	links         []Ref // the members of proved
	bridging      map[string]bool
	bridges       []Ref
}

func (v *vouching) command(u *node) {
	var sound []Ref
	for _, r := range u.Relays() {
		if v.proved[r] {
			sound = append(sound, r)
		} else if !v.asked[r] && !u.IsSink(r) && v.oneIn(2) {
			u.Vouch(r)
			v.asked[r] = true
		}
	}
	switch {
	case len(sound) > 0 && len(v.bridging) < 8 && v.oneIn(4):
		if v.post(u, v.anyOf(sound), v.anyOf(sound)) {
			v.bridging[strconv.Itoa(len(v.letters)-1)] = true
		}
	case v.oneIn(3):
		// A mark may be corrupted, and a merge keeps it. Asking clears it.
		for _, r := range u.Relays() {
			if marked, _ := u.Vouched(r); marked && !v.asked[r] {
				u.Vouch(r)
			}
		}
		v.deliberate(u)
	}
}

func (v *vouching) received(_ *node, m Message) {
	if v.bridging[m.Action] {
		v.bridges = append(v.bridges, m.Refs[0])
		v.keep[m.Refs[0]] = true
	}
}

func (v *vouching) check() {
	for _, u := range v.nodes {
		for r := u.oldest; r != nil; r = r.newer {
			ref := refTo(r)
			if marked, _ := u.Vouched(ref); marked && v.asked[ref] && !v.proved[ref] {
				v.proved[ref], v.keep[ref], v.links = true, true, append(v.links, ref)
			}
		}
	}
	for _, ref := range v.links {
		if l := ref.relay().layer; l.Dead(ref) || !l.Direct(ref) {
			v.failf("the vouched link %v has failed", ref.relay().id)
		}
	}
	for _, ref := range v.bridges {
		if ref.relay().layer.Dead(ref) {
			v.failf("the bridge %v has died", ref.relay().id)
		}
	}
}
