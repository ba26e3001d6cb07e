#let doc = json(bytes(sys.inputs.document))
#let ink = (plain: rgb("#1d232a"), good: rgb("#17703c"), caution: rgb("#8f5c00"), bad: rgb("#b3261e"))
#let faint(body) = text(size: 8pt, fill: rgb("#56606b"), body)

#let text-width = 174mm

#set document(title: doc.title, date: none)
#set page(paper: "a4", margin: (x: (210mm - text-width) / 2, y: 18mm),
  footer: context faint[#doc.title.clusters().slice(0, calc.min(90, doc.title.clusters().len())).join() #h(1fr) #counter(page).display("1 / 1", both: true)])
#set text(font: "DejaVu Sans", size: 8.8pt, fill: ink.plain, ligatures: false, hyphenate: false)
#set par(leading: 0.62em)
#show math.equation: set text(size: 10.5pt)
#show heading: it => block(above: 1.6em, below: 0.8em, sticky: true, width: 100%, inset: (bottom: 4pt),
  stroke: (bottom: 0.5pt + rgb("#c9ced4")), text(size: 11pt, it.body))
// A word too long for any line may break anywhere.
#show regex("\S{70,}"): it => it.text.clusters().map(box).join()

#let mathematics(node) = {
  let parts = if node.tag == "mtable" { () } else { node.children.map(mathematics) }
  let form = node.attributes.at("form", default: none)
  if node.tag == "mtable" {
    math.mat(delim: "[", column-gap: 1em, ..node.children.map(row => row.children.map(mathematics)))
  } else if node.tag == "msub" {
    math.attach(parts.at(0), b: parts.at(1))
  } else if node.tag == "msup" {
    math.attach(parts.at(0), t: parts.at(1))
  } else if node.tag == "msubsup" {
    math.attach(parts.at(0), b: parts.at(1), t: parts.at(2))
  } else if node.tag == "mspace" {
    h(0.17em)
  } else if node.tag == "mo" and form == "infix" {
    math.class(if node.text in ("+", "−") { "binary" } else { "relation" }, node.text)
  } else if node.tag == "mi" and node.text.clusters().len() == 1 and "mathvariant" not in node.attributes {
    math.italic(symbol(node.text))
  } else if node.text != "" {
    math.class("normal", node.text)
  } else {
    parts.sum(default: [])
  }
}

// Shrinks what cannot be broken across lines.
#let fitted(body, room) = context {
  let width = measure(body).width
  box(if width > room { scale(room / width * 100%, reflow: true, box(width: width, body)) } else { body })
}

#let bare-table(item, narrow: false) = {
  set text(size: if narrow { 7.8pt } else { 8.2pt })
  let headed = item.header.any(cell => cell != "")
  table(
    columns: item.header.len(),
    align: (x, y) => (if x < item.labels { left } else { right }) + (if y == 0 and headed { bottom } else { top }),
    inset: (x, y) => (left: if x == 0 { 0pt } else { 4pt }, right: 4pt, y: 3.2pt),
    stroke: (x, y) => (bottom: if y == 0 and headed { 0.6pt + rgb("#7d8791") } else { 0.4pt + rgb("#e0e4e8") }),
    ..if headed { (table.header(..item.header.map(cell => strong(if narrow { cell.replace(regex(" ([a-z]{5,})"), found => "\n" + found.captures.first()) } else { cell }))),) },
    ..item.rows.flatten().map(cell => table.cell(breakable: false, text(fill: ink.at(cell.tone),
      weight: if cell.tone == "plain" { "regular" } else { "bold" }, cell.text))),
  )
}

#let show-table(item, narrow: false) = block(above: 1.3em, below: 1.3em, breakable: item.rows.len() > 8, {
  if item.caption != "" { block(below: 0.6em, sticky: true, faint(item.caption)) }
  bare-table(item, narrow: narrow)
})

// Two narrow ones stand side by side.
#let show-tables(items) = context {
  let (rest, gap) = (items, 5mm)
  while rest.len() > 0 {
    let widths = rest.slice(0, calc.min(2, rest.len())).map(item => calc.max(measure(bare-table(item, narrow: true)).width, 40mm))
    let spare = text-width - gap - widths.sum()
    if widths.len() == 2 and spare >= 0mm {
      let pair = rest.slice(0, 2)
      block(above: 1.3em, below: 1.3em, breakable: pair.any(item => item.rows.len() > 8),
        grid(columns: widths.map(width => width + spare / 2), column-gutter: gap, ..pair.map(show-table.with(narrow: true))))
      rest = rest.slice(2)
    } else {
      show-table(rest.remove(0))
    }
  }
}

#let show-facts(item) = grid(columns: (27mm, 1fr), column-gutter: 3mm, row-gutter: 0.95em,
  ..item.answers.map(((topic, answer)) => (strong(topic), answer)).flatten())

// A page may end between two rows of panels. The key is then shown again.
#let show-figure(item) = block(above: 1.2em, below: 1.4em, {
  let sample(entry) = box[#box(image(bytes(entry.svg), format: "svg", height: 7pt), baseline: 0.5pt) #text(size: 7.5pt, entry.label)]
  let rows = ()
  for panel in item.panels {
    let drawing = image(bytes(panel.svg), format: "svg", width: if panel.wide { text-width } else { text-width / 2 }, alt: item.caption)
    if not panel.wide and rows.len() > 0 and rows.last().open {
      rows.at(-1) = (open: false, body: stack(dir: ltr, rows.last().body, drawing))
    } else {
      rows.push((open: not panel.wide, body: drawing))
    }
  }
  let bodies = rows.map(row => row.body)
  bodies.at(-1) = stack(spacing: 0.4em, bodies.last(), faint(item.caption))
  grid(columns: 1fr,
    ..if item.key.len() > 0 { (grid.header(grid.cell(align: center, inset: (bottom: 3pt), item.key.map(sample).join(h(1.4em)))),) },
    ..bodies.map(body => grid.cell(breakable: false, body)))
})

#let show-formula(item) = block(above: 1.1em, below: 1.1em, breakable: item.terms.len() > 30, {
  let (room, gap) = (text-width - 36mm, 4mm)
  let set-out(nodes) = math.equation(math.display(nodes.map(mathematics).sum(default: [])))
  let formula = set-out(item.terms.flatten())
  let has-blocks(node) = node.tag == "mtable" or node.children.any(has-blocks)
  // With blocks, a line may break only between two terms, and needs the height of each.
  if item.terms.flatten().any(has-blocks) {
    let tall(term) = { show math.equation: set text(top-edge: "bounds", bottom-edge: "bounds"); set-out(term) }
    formula = item.terms.map(term => fitted(box(tall(term)), room)).join([ ])
  }
  grid(columns: (room, 1fr), column-gutter: gap, align: (left + horizon, right + horizon), formula, faint(item.note))
})

#text(size: 15pt, weight: "bold", doc.title)
#block(above: 0.9em, faint(doc.subtitle))
#block(width: 100%, inset: 9pt, fill: ink.at(doc.tone).lighten(93%), stroke: (left: 3pt + ink.at(doc.tone)))[
  #text(size: 10.5pt, weight: "bold", fill: ink.at(doc.tone), doc.verdict) \
  #doc.message
]

#for section in doc.sections {
  heading(section.title)
  for (index, item) in section.blocks.enumerate(start: 1) {
    if item.kind == "paragraph" {
      let introduces = index < section.blocks.len() and section.blocks.at(index).kind in ("formula", "listing")
      block(sticky: introduces, item.text)
    } else if item.kind == "listing" {
      block(width: 100%, fill: rgb("#f5f6f8"), inset: 7pt,
        text(font: "DejaVu Sans Mono", size: 7.3pt, item.text))
    } else if item.kind == "tables" {
      show-tables(item.tables)
    } else if item.kind == "facts" {
      show-facts(item)
    } else if item.kind == "formula" {
      show-formula(item)
    } else {
      show-figure(item)
    }
  }
}
