const COLOURS = ['#1769aa', '#c77700', '#8a8f98']
const [LEFT, TOP, WIDTH, BAR, GAP] = [84, 56, 590, 7, 9]

/** Horizontal bars as SVG: a group for each label, and in it a bar for each series of `[title, valueOf]`. NaN has no bar. */
export function barChart(title, labels, series) {
  const most = Math.max(...series.flatMap(([, valueOf]) => labels.map((label) => valueOf(label) || 0)))
  const step = series.length * BAR + GAP
  const height = TOP + labels.length * step
  const text = (x, y, content, more = '') => `<text x="${x}" y="${y}" ${more}>${content}</text>`
  const bar = (x, y, width, i) => `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 1}" fill="${COLOURS[i]}"/>`
  const legend = series.flatMap(([name], i) => [bar(LEFT + 180 * i, 33, 16, i), text(LEFT + 180 * i + 22, 40, name)])
  const groups = labels.flatMap((label, row) => {
    const y = TOP + row * step
    const widths = series.map(([, valueOf]) => Math.round(((valueOf(label) || 0) / most) * WIDTH))
    return [
      text(LEFT - 8, y + step / 2, label, 'text-anchor="end"'),
      ...widths.map((width, i) => bar(LEFT, y + i * BAR, width, i)),
      text(LEFT + widths[0] + 5, y + BAR, series[0][1](label).toFixed(0), 'font-size="10"'),
    ]
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="720" height="${height}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(LEFT, 18, title, 'font-weight="bold"'),
    ...legend,
    ...groups,
    '</svg>\n',
  ].join('\n')
}
