// JSON paths in the dialect that Flink takes from Jayway's JsonPath.
import { ifWellFormed, TokenReader } from '../scanner.js'
import { type Json, JsonNumber, parseJson } from './document.js'

export interface JsonPath {
  /** What is missing is then empty, and not an error. */
  readonly lax: boolean
  /** A path that can match many values gives them as an array. Undefined when nothing is there. */
  select(document: Json): Json | undefined
}

interface PathStep {
  /** It matches at most one value. */
  readonly single: boolean
  /** Undefined when the step does not apply to the value. */
  apply(value: Json, root: Json): Json[] | undefined
}

type Condition = (value: Json, root: Json) => boolean

/** Undefined if the text is not a path. */
export function compilePath(text: string): JsonPath | undefined {
  const [, mode = 'strict', path] = /^\s*(?:(lax|strict)\s+)?([^]*?)\s*$/i.exec(text)!
  const lax = mode.toLowerCase() === 'lax'
  const steps = ifWellFormed(() => new PathReader(/^[$@]/.test(path) ? path.slice(1) : `.${path}`).whole())
  return steps && { lax, select: (document) => follow(steps, document, document, lax) }
}

function follow(steps: readonly PathStep[], start: Json, root: Json, lax: boolean): Json | undefined {
  let values = [start]
  let single = true
  for (const step of steps) {
    const next = single ? step.apply(values[0], root) : values.flatMap((value) => step.apply(value, root) ?? [])
    if (!next) return lax && steps.some((each) => !each.single) ? [] : undefined
    values = next
    single &&= step.single
  }
  return single ? values[0] : values
}

function childrenOf(value: Json): Json[] | undefined {
  return value instanceof Map ? [...value.values()] : Array.isArray(value) ? value : undefined
}

const wildcard: PathStep = { single: false, apply: childrenOf }

/** The value and all the objects and arrays within it. */
function containers(value: Json): Json[] {
  const children = childrenOf(value)
  return children ? [value, ...children.flatMap(containers)] : []
}

const size: PathStep = {
  single: true,
  apply(value) {
    const children = childrenOf(value)
    return children && [new JsonNumber(String(children.length))]
  },
}

/** Several names select an object with just those members. */
function members(names: readonly string[]): PathStep {
  return {
    single: true,
    apply(value) {
      if (!(value instanceof Map)) return undefined
      if (names.length > 1) return [new Map([...value].filter(([name]) => names.includes(name)))]
      return value.has(names[0]) ? [value.get(names[0])!] : undefined
    },
  }
}

function elements(indexes: readonly number[]): PathStep {
  const single = indexes.length === 1
  return {
    single,
    apply(value) {
      if (!Array.isArray(value)) return undefined
      const found = indexes.map((index) => value.at(index)).filter((element) => element !== undefined)
      return single && found.length === 0 ? undefined : found
    },
  }
}

function holds(left: Json | undefined, operator: string, right: Json | undefined): boolean {
  const [a, b] = [left, right].map((side) => (side instanceof JsonNumber ? Number(side.text) : side))
  const equal = a === b && a !== undefined
  if (operator === '==') return equal
  if (operator === '!=') return !equal
  if (typeof a !== typeof b || (typeof a !== 'number' && typeof a !== 'string')) return false
  if (equal) return operator.endsWith('=')
  const less = a < (b as typeof a)
  return operator.startsWith('<') ? less : !less
}

const CONNECTIVE = /^\s*(&&|\|\|)/
const QUOTED = /^\s*(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)")/

class PathReader extends TokenReader {
  whole(): PathStep[] {
    const steps = this.#steps(/^[^.[(\s]+/)
    this.need(/^$/)
    return steps
  }

  #quoted(): string | undefined {
    const match = this.take(QUOTED)
    return match ? (match[1] ?? match[2]).replace(/\\(.)/g, '$1') : undefined
  }

  #steps(name: RegExp): PathStep[] {
    const steps: PathStep[] = []
    while (/^[.[]/.test(this.rest)) {
      if (this.take(/^\.\.?/)?.[0] === '..') steps.push({ single: false, apply: containers })
      if (this.take(/^\[/)) {
        steps.push(this.#bracket())
        this.need(/^\s*\]/)
      } else if (this.take(/^\*/)) steps.push(wildcard)
      else steps.push(this.take(/^(?:length|size)\(\)/) ? size : members([this.need(name)[0]]))
    }
    return steps
  }

  #bracket(): PathStep {
    if (this.take(/^\s*\*/)) return wildcard
    if (this.take(/^\s*\?/)) {
      const test = this.#term()
      return {
        single: false,
        apply: (value, root) =>
          childrenOf(value) && (Array.isArray(value) ? value : [value]).filter((each) => test(each, root)),
      }
    }
    const slice = this.take(/^\s*(-?\d+)?\s*:\s*(-?\d+)?/)
    if (slice) {
      const start = Number(slice[1] ?? 0)
      const end = Number(slice[2] ?? Infinity)
      return { single: false, apply: (value) => (Array.isArray(value) ? value.slice(start, end) : undefined) }
    }
    const names: string[] = []
    for (let name = this.#quoted(); name !== undefined; name = this.take(/^\s*,/) ? this.#quoted() : undefined)
      names.push(name)
    if (names.length > 0) return members(names)
    const [indexes] = this.need(/^\s*-?\d+(?:\s*,\s*-?\d+)*/)
    return elements(indexes.split(',').map(Number))
  }

  #condition(): Condition {
    const alternatives = [[this.#term()]]
    for (let joint = this.take(CONNECTIVE); joint; joint = this.take(CONNECTIVE)) {
      if (joint[1] === '||') alternatives.push([])
      alternatives[alternatives.length - 1].push(this.#term())
    }
    return (value, root) => alternatives.some((terms) => terms.every((term) => term(value, root)))
  }

  #term(): Condition {
    if (this.take(/^\s*!/)) {
      const term = this.#term()
      return (value, root) => !term(value, root)
    }
    if (this.take(/^\s*\(/)) {
      const condition = this.#condition()
      this.need(/^\s*\)/)
      return condition
    }
    const left = this.#operand()
    const operator = this.take(/^\s*([=!]=|[<>]=?)/)?.[1]
    if (!operator) return (value, root) => left(value, root) !== undefined
    const right = this.#operand()
    return (value, root) => holds(left(value, root), operator, right(value, root))
  }

  #operand(): (value: Json, root: Json) => Json | undefined {
    const start = this.take(/^\s*([@$])/)?.[1]
    if (start) {
      const steps = this.#steps(/^[^.[()\s=!<>&|]+/)
      return (value, root) => follow(steps, start === '@' ? value : root, root, false)
    }
    const constant = this.#quoted() ?? parseJson(this.need(/^\s*(?:-?\d[\d.eE+-]*|true|false|null)/)[0])
    return () => constant
  }
}
