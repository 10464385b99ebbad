import type { VNode } from 'preact'
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks'
import { Button } from './controls.js'
import { arrange, CAPTIONS, type Direction, type Layout, type Size } from './diagram-layout.js'

export interface Box extends Size {
  readonly id: string
  readonly content: VNode
}

export interface Arrow {
  readonly from: string
  readonly to: string
  /** Its figure, such as a rate. */
  readonly caption?: string
  /** A few words under that. */
  readonly remark?: string
  readonly dashed?: boolean
}

interface DiagramProps {
  readonly boxes: readonly Box[]
  readonly arrows: readonly Arrow[]
  /** In pixels. A taller diagram is scaled down. */
  readonly tallest?: number
}

const LEAST_HEIGHT = 130
const GREATEST_SCALE = 2
const ZOOM_STEP = 1.25
/** Rows are read from left to right, so that direction is kept while it is not much smaller. */
const PREFERENCE_FOR_ROWS = 1.15

/** Boxes and arrows, laid out in the direction that fits the view better. It can be zoomed, and then dragged. */
export function Diagram({ boxes, arrows, tallest = Infinity }: DiagramProps): VNode {
  const view = useRef<HTMLDivElement>(null)
  const width = useWidth(view)
  const shape = JSON.stringify([boxes.map(({ id }) => id), arrows.map(({ from, to }) => [from, to])])
  const layouts = useMemo(() => ({ LR: arrange(boxes, arrows, 'LR'), TB: arrange(boxes, arrows, 'TB') }), [shape])
  const fitOf = (layout: Layout): number => Math.min(1, width / layout.width, tallest / layout.height)
  const direction: Direction = fitOf(layouts.LR) * PREFERENCE_FOR_ROWS >= fitOf(layouts.TB) ? 'LR' : 'TB'
  const layout = layouts[direction]
  const fit = fitOf(layout)
  const { scale, zoomBy } = useZoom(view, fit)

  const drag = ({ buttons, movementX, movementY, pointerType }: PointerEvent): void => {
    if (buttons === 1 && pointerType === 'mouse') view.current!.scrollBy(-movementX, -movementY)
  }
  const wheel = (event: WheelEvent): void => {
    if (!event.ctrlKey && !event.metaKey) return
    event.preventDefault()
    zoomBy(event.deltaY < 0 ? Math.sqrt(ZOOM_STEP) : 1 / Math.sqrt(ZOOM_STEP))
  }
  const pixels = (size: Size, factor = 1): Record<string, string> => ({
    width: `${Math.floor(size.width * factor)}px`,
    height: `${Math.floor(size.height * factor)}px`,
  })
  return (
    <div class="diagram">
      <div
        ref={view}
        class={scale > fit ? 'view zoomed' : 'view'}
        style={{ height: `${Math.ceil(Math.max(LEAST_HEIGHT, layout.height * fit))}px` }}
        onPointerMove={drag}
        onWheel={wheel}
      >
        <div class="extent" style={pixels(layout, scale)}>
          <div class={`canvas ${direction}`} style={{ ...pixels(layout), transform: `scale(${scale})` }}>
            <svg width={layout.width} height={layout.height} aria-hidden="true">
              <marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="5" markerHeight="5" orient="auto">
                <path d="M0 0 8 4 0 8z" />
              </marker>
              {arrows.map(({ dashed }, i) => (
                <path class={dashed ? 'edge dashed' : 'edge'} d={layout.routes[i].path} marker-end="url(#arrow)" />
              ))}
            </svg>
            {arrows.map(({ caption, remark }, i) => {
              const { x, y } = layout.routes[i].caption
              const style = { left: `${x}px`, top: `${y}px`, maxWidth: `${CAPTIONS[direction].width + 16}px` }
              return (
                (caption ?? remark) && (
                  <span class="caption" style={style} title={remark}>
                    {caption && <b>{caption}</b>}
                    {remark && <span>{remark}</span>}
                  </span>
                )
              )
            })}
            {boxes.map((box, i) => {
              const { x, y } = layout.corners[i]
              return (
                <div key={box.id} class="box" style={{ left: `${x}px`, top: `${y}px`, ...pixels(box) }}>
                  {box.content}
                </div>
              )
            })}
          </div>
        </div>
      </div>
      <div class="zoom">
        <Button quiet repeats icon="plus" label="Zoom in" onClick={() => zoomBy(ZOOM_STEP)} />
        <Button quiet repeats icon="minus" label="Zoom out" onClick={() => zoomBy(1 / ZOOM_STEP)} />
        <Button quiet icon="fit" label="Fit to the view" onClick={() => zoomBy(0)} />
      </div>
    </div>
  )
}

type ViewRef = { readonly current: HTMLDivElement | null }

function useWidth(view: ViewRef): number {
  const [width, setWidth] = useState(innerWidth)
  useLayoutEffect(() => {
    const element = view.current!
    const measure = (): void => setWidth((last) => element.offsetWidth || last)
    const observer = new ResizeObserver(measure)
    observer.observe(element)
    measure()
    return () => observer.disconnect()
  }, [])
  return width
}

/** The least scale is the one that fits. What is in the middle of the view stays there. */
function useZoom(view: ViewRef, fit: number): { scale: number; zoomBy(factor: number): void } {
  const [zoom, setZoom] = useState(1)
  const middle = useRef({ x: 0.5, y: 0.5 })
  useLayoutEffect(() => {
    const element = view.current!
    const { x, y } = middle.current
    element.scrollTo(
      x * element.scrollWidth - element.clientWidth / 2,
      y * element.scrollHeight - element.clientHeight / 2,
    )
  }, [zoom])
  const zoomBy = (factor: number): void => {
    const { scrollLeft, scrollTop, scrollWidth, scrollHeight, clientWidth, clientHeight } = view.current!
    middle.current = {
      x: (scrollLeft + clientWidth / 2) / scrollWidth,
      y: (scrollTop + clientHeight / 2) / scrollHeight,
    }
    setZoom((last) => Math.max(1, Math.min(GREATEST_SCALE / fit, last * factor)))
  }
  return { scale: fit * zoom, zoomBy }
}
