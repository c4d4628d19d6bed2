// Zoom and pan. The pictures of one kind share a view, so that both sides show the same part.

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export class View {
  zoom = 1;
  /** The middle of what is visible, as shares of the whole width and height. */
  centre = [0.5, 0.5];
  /** Whether the reader has chosen that place. */
  placed = false;
  /** The node or configuration whose figures are written out, or −1. */
  selected = -1;

  /** At the size `readable`, in pixels, a picture has room for every label. */
  constructor(readable, redraw) {
    Object.assign(this, { readable, redraw });
  }

  /** The size of `element`, the size of the whole picture, and where its top left corner is. */
  measure(element) {
    // A notebook may draw the page while it is hidden, and so has no size.
    const box = element.getBoundingClientRect();
    const [width, height] = [Math.max(box.width, 200), Math.max(box.height, 200)];
    this.visible = [width, height];
    const full = this.visible.map((size, axis) => Math.max(this.readable[axis] / size, 1));
    this.deepest = Math.max(...full);
    this.zoom = Math.min(this.zoom, this.deepest);
    this.scale = full.map((most) => Math.min(this.zoom, most));
    this.centre = this.centre.map((at, axis) => {
      const half = 0.5 / this.scale[axis];
      return clamp(at, half, 1 - half);
    });
    const size = this.visible.map((length, axis) => length * this.scale[axis]);
    const corner = size.map((length, axis) => this.visible[axis] / 2 - this.centre[axis] * length);
    const shows = ([x, y], wide = 0) =>
      Math.abs(x - width / 2) < width / 2 + 40 + wide && y > -40 && y < height + 40;
    return { visible: this.visible, size, corner, shows };
  }

  /** What is `offset` pixels from the middle stays where it is. */
  zoomBy(factor, offset = [0, 0]) {
    const before = this.zoom;
    this.zoom = clamp(before * factor, 1, this.deepest);
    this.placed &&= this.zoom > 1;
    this.pan(offset.map((pixels) => pixels * (1 - before / this.zoom)));
  }

  pan(pixels) {
    this.centre = this.centre.map(
      (at, axis) => at + pixels[axis] / (this.visible[axis] * this.scale[axis]),
    );
  }

  /** A pan by the reader. */
  move(pixels) {
    this.placed = true;
    this.pan(pixels);
  }

  /** Bring a point of the element into the middle, along each axis on which it is out of sight. */
  reveal(point) {
    const away = point.map((at, axis) => at - this.visible[axis] / 2);
    this.pan(away.map((far, axis) => (Math.abs(far) > this.visible[axis] / 2 - 20 ? far : 0)));
  }

  /** A drag pans, and a press that does not move is a click. */
  listen(element, click) {
    let dragged = 0;
    let last = null;
    element.addEventListener("pointerdown", (event) => {
      [dragged, last] = [0, [event.clientX, event.clientY]];
      element.setPointerCapture(event.pointerId);
    });
    element.addEventListener("pointermove", (event) => {
      if (!last || !event.buttons) return;
      const moved = [last[0] - event.clientX, last[1] - event.clientY];
      [dragged, last] = [dragged + Math.hypot(...moved), [event.clientX, event.clientY]];
      this.move(moved);
      this.redraw();
    });
    element.addEventListener("lostpointercapture", () => {
      last = null;
    });
    element.addEventListener("click", (event) => dragged < 6 && click(event));
    const wheel = (event) => {
      if (event.ctrlKey || event.metaKey) {
        const offset = within(element, event).map((at, axis) => at - this.visible[axis] / 2);
        this.placed = true;
        this.zoomBy(Math.exp(-clamp(event.deltaY, -30, 30) / 100), offset);
      } else if (this.zoom > 1 && Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        this.move([event.deltaX, 0]);
      } else return;
      event.preventDefault();
      this.redraw();
    };
    element.addEventListener("wheel", wheel, { passive: false });
  }
}

/** Where in `element` a pointer is. */
export function within(element, event) {
  const { left, top } = element.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}
