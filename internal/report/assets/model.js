// The run, decoded from what data.go wrote, and its state at one moment.
// A moment is a tick, and the first frame of the relay view that shows it, since many frames may share a tick.

const Kind = { note: 0, asked: 1, stopped: 2, shutDown: 3, joined: 4, corrupted: 7, repaired: 8, cutOff: 9, reconnected: 10 };
const State = { staying: 0, leaving: 1, stopped: 2, gone: 3, absent: 4 };
const stateNames = Object.keys(State);
const NEVER = 0x7fffffff;

function decodeTable(base64, columnNames) {
  const bytes = atob(base64 ?? "");
  const values = new Int32Array(bytes.length);
  let count = 0;
  for (let i = 0, value = 0, shift = 0; i < bytes.length; i++) {
    const byte = bytes.charCodeAt(i);
    value |= (byte & 127) << shift;
    shift += 7;
    if (byte < 128) {
      values[count++] = value - 1;
      value = shift = 0;
    }
  }
  const width = columnNames.length, table = { length: count / width };
  columnNames.forEach((name, column) => {
    table[name] = new Int32Array(table.length).map((_, row) => values[row * width + column]);
  });
  return table;
}

function accumulate(values) {
  for (let i = 1; i < values.length; i++) values[i] += values[i - 1];
}

class Model {
  constructor(data) {
    this.data = data;
    this.names = data.names;
    this.end = data.clock.end;
    this.nodes = decodeTable(data.nodes, ["x", "y", "before", "after", "replaces"]);
    this.events = decodeTable(data.events, ["tick", "kind", "node", "text"]);
    this.spans = decodeTable(data.spans, ["from", "to", "start", "duration", "addedText", "removedText"]);
    accumulate(this.events.tick);
    accumulate(this.spans.from);
    this.spans.end = this.spans.duration.map((duration, i) => duration < 0 ? NEVER : this.spans.start[i] + duration);
    this.events.frame = decodeTable(data.relays?.eventFrames, ["frame"]).frame;
    const { addedFrame, removedFrame } = decodeTable(data.relays?.spanFrames, ["addedFrame", "removedFrame"]);
    Object.assign(this.spans, { addedFrame, removedFrame });
    this.marks = [
      data.split && { ...data.split.first, label: "Split", when: "at", kind: "cut-off" },
      data.overlay?.formed && { ...data.overlay.formed, label: "Formed", when: "by", kind: "new" },
    ].filter(Boolean);

    this.firstState = Uint8Array.from(this.nodes.before, degree => degree < 0 ? State.absent : State.staying);
    this.unjoined = new Set([...this.names.keys()].filter(v => this.nodes.before[v] < 0));
    this.events.kind.forEach((kind, i) => kind === Kind.joined && this.unjoined.delete(this.events.node[i]));
    this.state = new Uint8Array(this.nodes.length);
    this.corrupted = new Uint8Array(this.nodes.length);
    this.replaced = new Uint8Array(this.nodes.length); // whether a joiner has taken its place in the picture
    this.cutOff = new Uint8Array(this.nodes.length);
    this.part = new Int32Array(this.nodes.length); // the number of the part in which a node ends, if that is cut off
    for (const part of data.split?.parts ?? []) if (part.cutOff) for (const v of part.nodes) this.part[v] = part.number;
    this.live = new Uint8Array(this.spans.length);
    this.seek(0);
  }

  // Replaying from the start takes about a millisecond, and works in both directions.
  // With a frame, it leaves out what later frames of the same tick show.
  seek(tick, frame = NEVER) {
    Object.assign(this, { tick, frame });
    this.state.set(this.firstState);
    this.corrupted.fill(0);
    this.cutOff.fill(0);
    this.replaced.fill(0);
    const { events, spans, live } = this;
    for (let i = 0; i < events.length && events.tick[i] <= tick; i++) {
      if (frame === NEVER || events.frame[i] <= frame) this.apply(events.kind[i], events.node[i]);
    }

    const byState = stateNames.map(() => 0);
    let corrupted = 0, cutOff = 0, initial = 0, added = 0;
    for (let v = 0; v < this.state.length; v++) {
      byState[this.state[v]]++;
      corrupted += this.corrupted[v];
      cutOff += this.cutOff[v];
    }
    const { start, end } = spans;
    for (let i = 0; i < live.length; i++) {
      live[i] = start[i] <= tick && tick < end[i] ? 1 : 0;
      if (start[i] === 0) initial += live[i];
      else added += live[i];
    }
    const [staying, leaving, stopped, gone] = byState;
    this.counts = { staying, leaving, stopped, gone, corrupted, initial, new: added, "cut-off": cutOff };
  }

  hasReached({ tick, frame }) {
    return tick <= this.tick && !(frame > this.frame);
  }

  apply(kind, v) {
    const { state, corrupted } = this;
    if (kind === Kind.joined && state[v] === State.absent) state[v] = State.staying;
    else if (kind === Kind.asked && (state[v] === State.staying || state[v] === State.absent)) state[v] = State.leaving;
    else if (kind === Kind.stopped && state[v] !== State.gone) state[v] = State.stopped;
    else if (kind === Kind.shutDown) state[v] = State.gone;
    if (kind === Kind.joined && this.nodes.replaces[v] >= 0) this.replaced[this.nodes.replaces[v]] = 1;
    // A layer that has shut down holds nothing that could be corrupt.
    if (kind === Kind.corrupted) corrupted[v] = 1;
    else if (kind === Kind.repaired || kind === Kind.shutDown) corrupted[v] = 0;
    if (kind === Kind.cutOff) this.cutOff[v] = 1;
    else if (kind === Kind.reconnected || kind === Kind.asked || kind === Kind.stopped) this.cutOff[v] = 0;
  }

  isDrawn(v) {
    return this.state[v] !== State.absent && !this.replaced[v];
  }

  // The indexes of the links that a node ever had, in either direction.
  spansOf(v) {
    const found = [], { from, to } = this.spans;
    for (let i = 0; i < from.length; i++) if (from[i] === v || to[i] === v) found.push(i);
    return found;
  }

  nanoseconds(tick) {
    return Math.max(0, tick - 1) * this.data.clock.unit;
  }

  // Unlike formatTick, this suits the middle of a sentence.
  formatTime(tick) {
    return tick <= 1 ? "0 ms" : this.formatTick(tick);
  }

  formatTick(tick) {
    return tick === 0 ? "start" : formatDuration(this.nanoseconds(tick));
  }
}
