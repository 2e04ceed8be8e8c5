package legal

import "github.com/relay-overlay/relays/internal/wire"

// findParams collects the relay parameters in transit, and checks their
// properties 2 and 6.
func (st *state) findParams() {
	for i := range int32(len(st.nodes)) {
		for j := range st.nodes[i].Buf {
			if m := &st.nodes[i].Buf[j]; m.Kind == wire.Transmit && inTransit(m) {
				st.addParams(i, m.Params)
			}
		}
	}
}

func (st *state) addParams(carrier int32, params []wire.Param) {
	var broken set
	for i := range params {
		broken.require(paramOneOwner, params[i].ID.RID == params[0].ID.RID)
	}
	for i := range params {
		p := param{&params[i], carrier, broken}
		if twin, ok := st.paramByKey[p.Key]; ok {
			p.broken.add(paramUnique)
			st.params[twin].broken.add(paramUnique)
		}
		st.paramByKey[p.Key] = int32(len(st.params))
		st.params = append(st.params, p)
		if e := st.unconfirmed(p.Key); e != nil && st.leadsTo(e.via, carrier) {
			e.carrier = carrier
		}
	}
}

// blameParam notes that the parameter with key k, if there is one, breaks p.
func (st *state) blameParam(k wire.Key, p property) {
	if i, ok := st.paramByKey[k]; ok {
		st.params[i].broken.add(p)
	}
}

// checkParams checks properties 1 and 3 to 5 of each parameter, once it is
// known which relays are valid. Faults go on the carrier's record, but do not
// make the carrier invalid.
func (st *state) checkParams() {
	for i := range st.params {
		p := &st.params[i]
		carrier := &st.nodes[p.carrier]
		p.broken.require(paramCarrierValid, st.valid(p.carrier))
		if target := st.find(p.ID); target == none {
			p.broken.add(paramTargetExists)
		} else {
			n := &st.nodes[target]
			p.broken.require(paramTargetValid, st.valid(target))
			p.broken.require(paramReach, p.Level == n.Level+1 && p.SinkRID == n.SinkRID)
			rid, e := st.opener(target, p.Key)
			p.broken.require(paramEntry, e != nil && rid == carrier.SinkRID)
			p.broken.require(paramViaValid, e == nil || st.valid(e.via))
		}
		carrier.broken |= p.broken
	}
}
