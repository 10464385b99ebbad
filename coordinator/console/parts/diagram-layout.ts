import { Graph, layout } from '@dagrejs/dagre'

export interface Size {
  readonly width: number
  readonly height: number
}

export interface Point {
  readonly x: number
  readonly y: number
}

export interface Layout extends Size {
  /** The top left corner of each box, in their order. */
  readonly corners: readonly Point[]
  /** For each arrow: its path, as SVG writes one, and the middle of its caption. */
  readonly routes: readonly { readonly path: string; readonly caption: Point }[]
}

export type Direction = 'LR' | 'TB'

type Box = Size & { readonly id: string }
type Ends = { readonly from: string; readonly to: string }

/** The room that an arrow's caption gets. */
export const CAPTIONS: Record<Direction, Size> = { LR: { width: 58, height: 26 }, TB: { width: 120, height: 16 } }
const PORT_SPACING = 18

export function arrange(boxes: readonly Box[], arrows: readonly Ends[], direction: Direction): Layout {
  const graph = new Graph({ multigraph: true })
  graph.setGraph({ rankdir: direction, ranksep: 28, nodesep: 22, edgesep: 12, marginx: 20, marginy: 20 })
  for (const { id, width, height } of boxes) graph.setNode(id, { width, height })
  for (const [i, { from, to }] of arrows.entries())
    graph.setEdge(from, to, { ...CAPTIONS[direction], labelpos: 'c' }, String(i))
  layout(graph)

  const [along, across, length] = direction === 'LR' ? (['x', 'y', 'width'] as const) : (['y', 'x', 'height'] as const)
  const placed = (id: string): Point & Size => graph.node(id)
  const edges: (Point & { points: Point[] })[] = arrows.map(({ from, to }, i) => graph.edge(from, to, String(i)))
  const routes = arrows.map(({ from, to }, i) => {
    const source = placed(from)
    const target = placed(to)
    // In a cycle, one arrow runs against the others.
    const sign = Math.sign(target[along] - source[along])
    const approach = (index: number): number => edges[index].points.at(-2)![across]
    const siblings = [...arrows.keys()]
      .filter((each) => arrows[each].to === to)
      .sort((a, b) => approach(a) - approach(b))
    const spacing = Math.min(PORT_SPACING, (2 * PORT_SPACING) / Math.max(1, siblings.length - 1))
    const start = { ...source, [along]: source[along] + (sign * source[length]) / 2 }
    const end = {
      ...target,
      [along]: target[along] - (sign * target[length]) / 2,
      [across]: target[across] + spacing * (siblings.indexOf(i) - (siblings.length - 1) / 2),
    }
    // The points between the ends are the caption's place, and the gaps between the boxes that the arrow passes.
    const between = edges[i].points.slice(1, -1)
    if (between.length > 1) return { path: curve([start, ...between, end], direction), caption: edges[i] }
    return { path: curve([start, end], direction), caption: { x: (start.x + end.x) / 2, y: (start.y + end.y) / 2 } }
  })
  const corners = boxes.map(({ id, width, height }) => ({ x: placed(id).x - width / 2, y: placed(id).y - height / 2 }))
  const { width, height } = graph.graph()
  return { width, height, corners, routes }
}

function curve([first, ...rest]: readonly Point[], direction: Direction): string {
  const segments = rest.map(({ x, y }, i) => {
    const last = rest[i - 1] ?? first
    const middle = { x: (last.x + x) / 2, y: (last.y + y) / 2 }
    return direction === 'LR'
      ? `C${middle.x} ${last.y} ${middle.x} ${y} ${x} ${y}`
      : `C${last.x} ${middle.y} ${x} ${middle.y} ${x} ${y}`
  })
  return `M${first.x} ${first.y}${segments.join('')}`
}
