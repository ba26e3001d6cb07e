#let doc = json(bytes(sys.inputs.document))
#let ink = (plain: rgb("#1d232a"), good: rgb("#17703c"), caution: rgb("#8f5c00"), bad: rgb("#b3261e"))
#let faint(body) = text(size: 8pt, fill: rgb("#56606b"), body)

#set document(title: doc.title, date: none)
#set page(paper: "a4", margin: (x: 18mm, y: 19mm), footer: context faint[#h(1fr) #counter(page).display("1 / 1", both: true)])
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
#let fitted(body) = layout(room => {
  let width = measure(body).width
  if width > room.width { scale(room.width / width * 100%, reflow: true, box(width: width, body)) } else { body }
})

#let show-table(item) = block(above: 1.3em, below: 1.3em, breakable: item.rows.len() > 12, {
  if item.caption != "" { block(below: 0.6em, sticky: true, faint(item.caption)) }
  set text(size: 8.2pt)
  table(
    columns: item.header.len(),
    align: (x, y) => (if x < item.labels { left } else { right }) + (if y == 0 { bottom } else { top }),
    inset: (x, y) => (left: if x == 0 { 0pt } else { 5pt }, right: 5pt, y: 3.5pt),
    stroke: (x, y) => (bottom: if y == 0 { 0.6pt + rgb("#7d8791") } else { 0.4pt + rgb("#e0e4e8") }),
    table.header(..item.header.map(strong)),
    ..item.rows.flatten().map(cell => text(fill: ink.at(cell.tone),
      weight: if cell.tone == "plain" { "regular" } else { "bold" }, cell.text)),
  )
})

#let show-formula(item) = block(above: 0.9em, below: 0.9em, breakable: item.terms.len() > 30, {
  let nodes = item.terms.flatten()
  let formula = math.equation(math.display(nodes.map(mathematics).sum(default: [])))
  let whole = nodes.any(node => node.tag == "mtable")
  grid(columns: (1fr, 38mm), column-gutter: 4mm, align: (left + horizon, right + horizon),
    if whole { fitted(box(formula)) } else { formula }, faint(item.note))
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
      block(sticky: index < section.blocks.len(), item.text)
    } else if item.kind == "listing" {
      block(width: 100%, fill: rgb("#f5f6f8"), inset: 7pt,
        text(font: "DejaVu Sans Mono", size: 7.3pt, item.text))
    } else if item.kind == "table" {
      show-table(item)
    } else if item.kind == "formula" {
      show-formula(item)
    } else {
      block(breakable: false, above: 1.2em, below: 1.4em, {
        image(bytes(item.svg), format: "svg", width: 100%, alt: item.caption)
        block(above: 0.5em, faint(item.caption))
      })
    }
  }
}
