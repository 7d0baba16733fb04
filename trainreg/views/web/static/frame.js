// The part of a train diagram that is in view, and the gestures that move it.

const SHORTEST = 600;
const LONGEST = 26 * 3600;
const NEAREST = 2000;
// A pointer that has moved no further than so many pixels has clicked.
const CLICK = 5;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Frame {
  // Seconds across, and metres down.
  start = 0;
  span = 3 * 3600;
  top = 0;
  reach = 1;
  // What there is to see, and the plot's edges in pixels.
  earliest = -Infinity;
  latest = Infinity;
  length = 1;
  box = { left: 0, top: 0, right: 1, bottom: 1 };

  get end() {
    return this.start + this.span;
  }

  x(time) {
    return this.box.left + (time - this.start) / this.span * (this.box.right - this.box.left);
  }

  y(position) {
    return this.box.top + (position - this.top) / this.reach * (this.box.bottom - this.box.top);
  }

  // A line of a new length is shown from its top, for a share of it.
  setLength(length, share) {
    if (length !== this.length) Object.assign(this, { length, top: 0, reach: length * share });
  }

  // By shares of the plot's width and height.
  pan(across, down) {
    this.start = clamp(this.start + across * this.span, this.earliest - this.span / 2, this.latest - this.span / 2);
    this.top = clamp(this.top + down * this.reach, 0, this.length - this.reach);
  }

  // The point at those shares stays where it is.
  zoom(inTime, inDistance, across = 0.5, down = 0.5) {
    const span = clamp(this.span / inTime, SHORTEST, LONGEST);
    const reach = clamp(this.reach / inDistance, Math.min(NEAREST, this.length), this.length);
    this.start += (this.span - span) * across;
    this.top += (this.reach - reach) * down;
    Object.assign(this, { span, reach });
    this.pan(0, 0);
  }

  shares(x, y) {
    const { left, top, right, bottom } = this.box;
    return [(x - left) / (right - left), (y - top) / (bottom - top)];
  }
}

// Dragging pans. The wheel zooms in time, or over the names or with Shift in distance. Two fingers
// zoom each way by as much as they part that way.
export function steer(element, frame, { onMove, onClick, onHover }) {
  const pointers = new Map();
  let travelled = 0;
  const point = (event) => [event.offsetX, event.offsetY];

  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, point(event));
  });
  element.addEventListener("pointermove", (event) => {
    const [before, after] = [pointers.get(event.pointerId), point(event)];
    if (!before) return onHover(...after);
    travelled = Math.max(travelled, Math.hypot(after[0] - before[0], after[1] - before[1]));
    if (travelled <= CLICK) return undefined;
    pointers.set(event.pointerId, after);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) {
      const parted = (axis) => Math.max(Math.abs(after[axis] - other[axis]), 60) / Math.max(Math.abs(before[axis] - other[axis]), 60);
      frame.zoom(parted(0), parted(1), ...frame.shares(...other));
    } else {
      const [from, to] = [frame.shares(...before), frame.shares(...after)];
      frame.pan(from[0] - to[0], from[1] - to[1]);
    }
    return onMove();
  });
  element.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled <= CLICK) onClick(...point(event), event.pointerType);
  });
  element.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    const [dx, dy] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 30 : 1));
    const [across, down] = frame.shares(...point(event));
    const factor = Math.exp(-clamp(dy || dx, -200, 200) / 400);
    if (event.shiftKey || across < 0) frame.zoom(1, factor, 0, down);
    else if (Math.abs(dx) > Math.abs(dy)) frame.pan(dx / element.clientWidth, 0);
    else frame.zoom(factor, 1, across, down);
    onMove();
  }, { passive: false });
}
