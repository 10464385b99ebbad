import type { ComponentChildren, VNode } from 'preact'
import type { TableView } from '../../http/views/tables.js'
import { lookOf } from './connectors.js'
import { Icon } from './icon.js'

export const TABLE_SIZE = { width: 192, height: 52 }

interface TableNodeProps {
  readonly table: TableView
  readonly figure?: string
  readonly isOutput?: boolean
  readonly selected: boolean
  readonly children?: ComponentChildren
  onSelect(): void
}

/** A table in a diagram. */
export function TableNode({ table, figure, isOutput, selected, children, onSelect }: TableNodeProps): VNode {
  const { icon, kind } = lookOf(table.connector)
  return (
    <button
      type="button"
      class={isOutput ? 'node table output' : 'node table'}
      title={`${table.name} (${kind})`}
      aria-pressed={selected}
      onClick={onSelect}
    >
      <span class="emblem">
        <Icon name={icon} />
      </span>
      <span class="lines">
        <strong>{table.name}</strong>
        <small>{figure ?? kind}</small>
      </span>
      {children}
    </button>
  )
}
