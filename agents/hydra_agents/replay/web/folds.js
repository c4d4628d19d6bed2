// In a long k-server replay, a step is a request and the free ones after it. One can be opened.

export class Folds {
  /** The step that is open, or null. */
  opened = null;

  constructor(sides) {
    this.sides = sides;
    this.closed = sides.map((side) => side.frames);
  }

  /** How many steps the open one has added. */
  get added() {
    return this.sides[0].frames.length - this.closed[0].length;
  }

  /** Where a step of the closed replay now begins. */
  placeOf(step) {
    return this.opened !== null && step > this.opened ? step + this.added : step;
  }

  /** Which step of the closed replay a place belongs to. */
  stepOf(place) {
    if (this.opened === null || place <= this.opened) return place;
    return Math.max(place - this.added, this.opened);
  }

  /** What the button does at this place, in words; or nothing. */
  offer(place) {
    const { folded, inner } = this.closed[0][this.stepOf(place)] ?? {};
    if (!inner) return "";
    const verb = this.stepOf(place) === this.opened ? "Fold" : "Open";
    return `${verb} ${folded} free request${folded > 1 ? "s" : ""}`;
  }

  /** Open the step at this place, or fold it again. Gives its new place. */
  toggle(place) {
    const step = this.stepOf(place);
    if (!this.offer(place)) return place;
    this.opened = step === this.opened ? null : step;
    this.sides.forEach((side, which) => {
      const frames = this.closed[which];
      side.frames =
        this.opened === null ? frames : frames.toSpliced(step, 1, ...frames[step].inner);
    });
    return step;
  }
}
