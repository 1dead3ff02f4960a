// The script of receipts.py.

/** @param {Component} component */
export function render({model}) {
  model.on("delivered", () => {
    const drawn = model.delivered, report = () => model.send_msg({drawn})
    // A hidden tab paints no frames. Otherwise the timer runs once the next frame is painted.
    if (document.hidden) report()
    else requestAnimationFrame(() => setTimeout(report))
  })
}
