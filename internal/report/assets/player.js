// The slider and its buttons. The slider runs over time, or over the frames of the relay view.

class Player {
  static runSeconds = 14;
  static frameSeconds = 1.4;

  constructor(model, changed) {
    Object.assign(this, { model, changed, slider: $("time"), frame: 0, stepping: false, request: 0 });
    this.frames = model.data.relays?.frames ?? [];
    this.frameTicks = this.frames.map(frame => frame.tick);
    this.slider.addEventListener("input", () => this.stepTo(this.slider.valueAsNumber));
    $("previous").addEventListener("click", () => this.stepTo(this.frame - 1));
    $("next").addEventListener("click", () => this.stepTo(this.frame + 1));
    $("play").addEventListener("click", () => this.request ? this.pause() : this.play());
  }

  get last() {
    return this.stepping ? this.frames.length - 1 : this.model.data.steps;
  }

  setStepping(stepping) {
    this.pause();
    this.stepping = stepping;
    $("previous").hidden = $("next").hidden = !stepping;
    this.slider.max = this.last;
    if (stepping) this.moveTo(this.frame);
    else this.show(this.model.tick);
  }

  stepTo(position) {
    this.pause();
    this.moveTo(clamp(position, 0, this.last));
  }

  moveTo(position) {
    if (!this.stepping) return this.show(Math.floor(position * this.model.end / this.last), position);
    this.frame = position;
    this.show(this.frameTicks[position], position);
  }

  // Whether the relay view has a step for a moment. One without a frame is just a time, and any step will do up to the last.
  canStepTo({ tick, frame }) {
    return frame === undefined ? tick <= this.frameTicks.at(-1) : this.frameTicks[frame] === Math.max(tick, 1);
  }

  go({ tick, frame }) {
    this.pause();
    if (this.stepping) return this.moveTo(frame ?? this.frameAt(tick));
    this.show(tick);
    if (frame !== undefined && this.canStepTo({ tick, frame })) this.frame = frame;
  }

  frameAt(tick) {
    return Math.max(0, lastAtMost(this.frameTicks, tick));
  }

  // Only the start and the end are at the slider's ends, or it could not be moved to them.
  positionOf(tick) {
    const position = tick * this.last / this.model.end;
    return position % this.last === 0 ? position : clamp(Math.round(position), 1, this.last - 1);
  }

  show(tick, position = this.positionOf(tick)) {
    const { model } = this, { meanDelay, relays } = model.data;
    if (!this.stepping && tick !== model.tick) this.frame = this.frameAt(tick);
    model.seek(tick, this.stepping ? this.frame : NEVER);
    let text = model.formatTick(tick);
    if (this.stepping) text = `step ${formatNumber(this.frame + 1)} of ${formatNumber(relays.total)} · ${this.frames[this.frame].time}`;
    else if (meanDelay > 0 && tick > 0 && model.nanoseconds(model.end) < 2 * MINUTE) text += ` · ${counted(Math.round(model.nanoseconds(tick) / meanDelay), "delay")}`;
    $("clock").textContent = text;
    $("previous").setAttribute("aria-disabled", position === 0);
    $("next").setAttribute("aria-disabled", position === this.last);
    this.slider.value = position;
    this.slider.setAttribute("aria-valuetext", text);
    this.changed();
  }

  play() {
    let position = this.slider.valueAsNumber < this.last ? this.slider.valueAsNumber : 0, before;
    const perSecond = Math.max(this.last / Player.runSeconds / (this.stepping ? 4 : 1), 1 / Player.frameSeconds);
    const advance = now => {
      position = Math.min(this.last, position + Math.min(now - (before ?? now), 200) / 1000 * perSecond * Number($("speed").value));
      before = now;
      if (Math.floor(position) !== this.slider.valueAsNumber) this.moveTo(Math.floor(position));
      if (position < this.last) this.request = requestAnimationFrame(advance);
      else this.pause();
    };
    $("play").textContent = "Pause";
    this.request = requestAnimationFrame(advance);
  }

  pause() {
    cancelAnimationFrame(this.request);
    this.request = 0;
    $("play").textContent = "Play";
  }
}
