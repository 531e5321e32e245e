// Tells a tap, a sideways drag and a pinch apart. A swipe that scrolls the page is none of them.
const SLOP = 8;

function onGestures(element, { press, tap, drag, cancel, pinch }) {
  const fingers = new Map();
  let first, state;
  // Without this, a phone moves a touch near the edge to the nearest button.
  element.addEventListener("click", () => {});
  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, event.clientX);
    if (fingers.size === 1) {
      [first, state] = [event, "pressed"];
      press(event);
    } else {
      if (state === "dragging") cancel?.();
      state = "pinching";
    }
  });
  element.addEventListener("pointermove", (event) => {
    if (!fingers.has(event.pointerId)) return;
    const before = fingers.get(event.pointerId), other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
    const across = Math.abs(event.clientX - first.clientX), down = Math.abs(event.clientY - first.clientY);
    fingers.set(event.pointerId, event.clientX);
    if (state === "pressed" && Math.max(across, down) > SLOP) state = across > down ? "dragging" : "swiping";
    if (state === "dragging") drag(event);
    if (state === "pinching" && other !== undefined) pinch?.(other, before, event.clientX);
  });
  element.addEventListener("pointerup", (event) => {
    if (fingers.delete(event.pointerId) && state === "pressed") tap(first);
  });
  element.addEventListener("pointercancel", (event) => {
    if (fingers.delete(event.pointerId) && state === "dragging") cancel?.();
    state = "swiping";
  });
}
