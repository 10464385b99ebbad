// Puts a row together from its leaf columns. A group becomes an array of its children, a repeated field an array of its
// items, and what is absent null. The values stay physical: `values.ts` gives them their meaning.
import type { SchemaTree } from 'hyparquet'
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from 'hyparquet/src/schema.js'
import { ColumnCursor } from './column.js'

export interface Assembly {
  /** Each must be opened on a row group before `next` is called. */
  readonly cursors: readonly ColumnCursor[]
  next(): unknown
}

/** `path` leads from the schema's root to the group. */
export function groupAssembly(path: SchemaTree[], children: readonly SchemaTree[]): Assembly {
  const parts = children.map((child) => fieldAssembly([...path, child]))
  return { cursors: parts.flatMap((part) => part.cursors), next: () => parts.map((part) => part.next()) }
}

function leafAssembly(path: SchemaTree[]): Assembly {
  const cursor = new ColumnCursor(path)
  return { cursors: [cursor], next: () => cursor.take() }
}

function fieldAssembly(path: SchemaTree[]): Assembly {
  const { element, children } = path.at(-1)!
  const present = children.length > 0 ? groupAssembly(path, children) : leafAssembly(path)
  if (element.repetition_type === 'REQUIRED') return present

  const { cursors } = present
  const [first] = cursors
  const definition = getMaxDefinitionLevel(path)
  /** An absent field has one entry in each column below it. */
  const skipIfAbsent = (): boolean => {
    if (first.definition() >= definition) return false
    for (const cursor of cursors) cursor.skip()
    return true
  }
  if (element.repetition_type !== 'REPEATED') return { cursors, next: () => (skipIfAbsent() ? null : present.next()) }

  const repetition = getMaxRepetitionLevel(path)
  return {
    cursors,
    next() {
      if (skipIfAbsent()) return []
      const items = [present.next()]
      while (first.repetition() === repetition) items.push(present.next())
      return items
    },
  }
}
