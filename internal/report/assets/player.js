// The slider and the play button. The slider runs over time, or over the frames of the relay view.

class Player {
  static runSeconds = 14;
  static frameSeconds = 1.4;

  constructor(model, changed) {
    Object.assign(this, { model, changed, slider: $("time"), frame: 0, stepping: false, request: 0 });
    this.frames = model.data.relays?.frames ?? [];
    this.frameTicks = this.frames.map(frame => frame.tick);
    this.slider.addEventListener("input", () => {
      this.pause();
      this.moveTo(this.slider.valueAsNumber);
    });
    $("play").addEventListener("click", () => this.request ? this.pause() : this.play());
  }

  get last() {
    return this.stepping ? this.frames.length - 1 : this.model.data.steps;
  }

  setStepping(stepping) {
    this.pause();
    this.stepping = stepping;
    this.slider.max = this.last;
    if (stepping) this.moveTo(this.frame);
    else this.show(this.model.tick);
  }

  moveTo(position) {
    if (!this.stepping) return this.show(Math.floor(position * this.model.end / this.last), position);
    this.frame = position;
    this.show(this.frameTicks[position], position);
  }

  seek(tick) {
    this.pause();
    if (this.stepping) this.moveTo(this.frameAt(tick));
    else this.show(tick);
  }

  frameAt(tick) {
    return Math.max(0, lastAtMost(this.frameTicks, tick));
  }

  show(tick, position = Math.round(tick * this.last / this.model.end)) {
    const { model } = this, { meanDelay, relays } = model.data;
    if (!this.stepping && tick !== model.tick) this.frame = this.frameAt(tick);
    model.seek(tick);
    let text = model.formatTick(tick);
    if (this.stepping) text = `step ${this.frames[this.frame].number} of ${relays.total}${tick > 1 ? ` · ${text}` : ""}`;
    else if (meanDelay > 0 && tick > 0 && model.nanoseconds(model.end) < 2 * MINUTE) text += ` · ${formatNumber(Math.round(model.nanoseconds(tick) / meanDelay))} delays`;
    $("clock").textContent = text;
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
