import { Graph, layout } from '@dagrejs/dagre'
import type { EdgeView, GraphView } from '../../http/views/graph.js'

/** As in the style sheet. */
const WIDTH = 640
const HEADING_HEIGHT = 30
const ROW_HEIGHT = 30

interface Point {
  readonly x: number
  readonly y: number
}

/** Operators that hand rows straight to each other, drawn as one box. */
interface Chain {
  readonly nodes: readonly string[]
  readonly left: number
  readonly top: number
  readonly width: number
}

export interface Layout {
  readonly width: number
  readonly height: number
  readonly chains: readonly Chain[]
  /** The edges between chains. `path` is SVG's, and ends at `end`. */
  readonly arrows: readonly { readonly edge: EdgeView; readonly path: string; readonly end: Point }[]
}

export function arrange({ nodes, edges }: GraphView): Layout {
  const isDirect = (edge: EdgeView): boolean =>
    edge.exchange === 'forward' &&
    !edge.aside &&
    !edges.some((other) => other !== edge && (other.from === edge.from || other.to === edge.to))
  const chainOf = new Map<string, string[]>()
  for (const { id } of nodes) {
    const direct = edges.find((edge) => edge.to === id && isDirect(edge))
    const chain = direct ? chainOf.get(direct.from)! : []
    chain.push(id)
    chainOf.set(id, chain)
  }
  const head = (id: string): string => chainOf.get(id)![0]
  const between = edges.filter((edge) => !isDirect(edge))

  const graph = new Graph({ multigraph: true })
  graph.setGraph({ ranksep: 46, nodesep: 24, marginx: 16, marginy: 20 })
  for (const [id, { length }] of chainOf)
    graph.setNode(head(id), { width: WIDTH, height: HEADING_HEIGHT + length * ROW_HEIGHT })
  between.forEach(({ from, to }, i) => graph.setEdge(head(from), head(to), {}, String(i)))
  layout(graph)

  const box = (id: string): Point & { height: number } => graph.node(head(id))
  const arrows = between.map((edge, i) => {
    const from = box(edge.from)
    const to = box(edge.to)
    const siblings = between.filter((other) => other.to === edge.to).sort((a, b) => box(a.from).x - box(b.from).x)
    const end = { x: to.x + ((siblings.indexOf(edge) + 0.5) / siblings.length - 0.5) * WIDTH, y: to.y - to.height / 2 }
    const { points } = graph.edge(head(edge.from), head(edge.to), String(i)) as { points: Point[] }
    // An edge that skips a row of boxes follows the gap that was left for it there.
    const waypoints = points.length > 3 ? points.slice(1, -1) : []
    const reach = WIDTH / 2 - 40
    const start = {
      x: Math.max(from.x - reach, Math.min(from.x + reach, (waypoints[0] ?? end).x)),
      y: from.y + from.height / 2,
    }
    return { edge, end, path: curve([start, ...waypoints, end]) }
  })
  const chains = [...new Set(chainOf.values())].map((ids) => {
    const { x, y, height } = box(ids[0])
    return { nodes: ids, left: x - WIDTH / 2, top: y - height / 2, width: WIDTH }
  })
  const { width, height } = graph.graph()
  return { width, height, chains, arrows }
}

function curve([first, ...rest]: readonly Point[]): string {
  const segments = rest.map(({ x, y }, i) => {
    const last = rest[i - 1] ?? first
    const bend = last.y + (y - last.y) / 3
    return `C${last.x} ${bend} ${x} ${bend} ${x} ${y}`
  })
  return `M${first.x} ${first.y}${segments.join('')}`
}
