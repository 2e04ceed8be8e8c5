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

func (st *state) addParams(bufferedIn int32, params []wire.Param) {
	var broken set
	for i := range params {
		broken.require(paramOneOwner, params[i].ID.RID == params[0].ID.RID)
	}
	for i := range params {
		p := param{&params[i], bufferedIn, broken}
		if twin, ok := st.paramByKey[p.Key]; ok {
			p.broken.add(paramUnique)
			st.params[twin].broken.add(paramUnique)
		}
		st.paramByKey[p.Key] = int32(len(st.params))
		st.params = append(st.params, p)
		if e := st.unconfirmed(p.Key); e != nil && st.leadsTo(e.via, bufferedIn) {
			e.bufferedIn = bufferedIn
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
// known which relays are valid. Faults go on the record of the relay whose Buf
// holds the parameter, but do not make that relay invalid.
func (st *state) checkParams() {
	for i := range st.params {
		p := &st.params[i]
		bufferedIn := &st.nodes[p.bufferedIn]
		p.broken.require(paramBufferValid, st.valid(p.bufferedIn))
		if target := st.find(p.ID); target == none {
			p.broken.add(paramTargetExists)
		} else {
			n := &st.nodes[target]
			p.broken.require(paramTargetValid, st.valid(target))
			p.broken.require(paramReach, p.Level == n.Level+1 && p.SinkRID == n.SinkRID)
			rid, e := st.opener(target, p.Key)
			p.broken.require(paramEntry, e != nil && rid == bufferedIn.SinkRID)
			p.broken.require(paramViaValid, e == nil || st.valid(e.via))
		}
		bufferedIn.broken |= p.broken
	}
}
