// Finds things in a plan, wherever in a node they stand.
import type { Call } from '../../shared/plan/expression.js'
import type { NodeOf, Plan, PlanNode } from '../../shared/plan/plan.js'

export type Sink = NodeOf<'sink'>
export type Source = NodeOf<'source'>

type Part = Readonly<Record<string, unknown>>

export function nodeIn({ nodes }: Plan, id: string): PlanNode | undefined {
  return nodes.find((node) => node.id === id)
}

/** The nodes whose results it reads. A side output is no result. */
export function inputsOf(node: PlanNode, plan: Plan): PlanNode[] {
  return node.inputs.flatMap(({ from, aside }) => (aside ? [] : nodeIn(plan, from)!))
}

/** The node itself, and all on whose results it depends. The nearest come first. */
export function upstreamOf(node: PlanNode, plan: Plan): PlanNode[] {
  const found = new Set([node])
  for (const each of found) for (const input of inputsOf(each, plan)) found.add(input)
  return [...found]
}

export function sourcesOf({ nodes }: Plan): Source[] {
  return nodes.filter((node) => node.kind === 'source')
}

/** The sinks of a plan's INSERTs, without the tables for late rows and bad records. */
export function mainSinksOf(plan: Plan): Sink[] {
  const readsSideOutput = ({ inputs }: PlanNode): boolean => inputs.some(({ aside }) => aside)
  return plan.nodes
    .filter((node) => node.kind === 'sink')
    .filter((sink) => !upstreamOf(sink, plan).some(readsSideOutput))
}

export function isInput({ kind }: PlanNode): boolean {
  return kind === 'source' || kind === 'values'
}

/** The positions of the table's primary key among the sink's columns. */
export function keyOf({ write: { table } }: Sink): number[] {
  return table.primaryKey.map((name) => table.fields.findIndex((field) => field.name === name))
}

export function columnNamesOf({ write }: Sink): string[] {
  return [...write.table.fields.map(({ name }) => name), ...write.metadata.map(({ key }) => `$${key}`)]
}

export function callsIn(node: PlanNode): Call[] {
  return partsOf(node).filter((part) => part.kind === 'call') as unknown as Call[]
}

/** The user's scalar, table and aggregate functions. */
export function functionsCalledBy(node: PlanNode): string[] {
  return partsOf(node).flatMap((part) => (part.user === true ? (part.name as string) : []))
}

export function withFunctionsRenamed<T>(data: T, rename: (name: string) => string): T {
  if (Array.isArray(data)) return data.map((each: unknown) => withFunctionsRenamed(each, rename)) as T
  if (!isPart(data)) return data
  const entries = Object.entries(data).map(([key, value]) => [key, withFunctionsRenamed(value, rename)])
  return { ...Object.fromEntries(entries), ...(data.user === true && { name: rename(data.name as string) }) } as T
}

function partsOf(data: unknown): Part[] {
  if (Array.isArray(data)) return data.flatMap(partsOf)
  return isPart(data) ? [data, ...Object.values(data).flatMap(partsOf)] : []
}

function isPart(data: unknown): data is Part {
  return typeof data === 'object' && data !== null && !ArrayBuffer.isView(data)
}
