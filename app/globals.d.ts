// What our scripts find already defined: the libraries that Panel loads, and the table of symbols.

declare const Bokeh: any
declare const vtk: any
declare const NOTATION: {symbols: Record<string, [string, string]>, name: RegExp, formula: RegExp}

/** What Panel gives a component's `render`. `model` has the Python parameters, `on` and `send_msg`. */
type Component = {model: any, el: HTMLElement}
