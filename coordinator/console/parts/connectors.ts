import type { IconName } from './icon.js'

interface Look {
  readonly icon: IconName
  readonly kind: string
}

const LOOKS: readonly (readonly [connectors: RegExp, Look])[] = [
  [/kafka$/, { icon: 'topic', kind: 'Topic' }],
  [/^jdbc$/, { icon: 'database', kind: 'Database' }],
  [/-cdc$/, { icon: 'database', kind: 'Change capture' }],
  [/^filesystem$/, { icon: 'file', kind: 'Files' }],
  [/^http/, { icon: 'globe', kind: 'Webhook' }],
  [/^(datagen|faker|marketplace)$/, { icon: 'dice', kind: 'Generator' }],
  [/^materialized$/, { icon: 'materialized', kind: 'Materialized' }],
  [/^(store|none)$/, { icon: 'table', kind: 'Table' }],
]

/** How a table of this connector is shown. A view has no connector. */
export function lookOf(connector: string | undefined): Look {
  if (connector === undefined) return { icon: 'view', kind: 'View' }
  return LOOKS.find(([connectors]) => connectors.test(connector))?.[1] ?? { icon: 'plug', kind: connector }
}

export const isGenerator = (connector: string | undefined): boolean => lookOf(connector).icon === 'dice'
export const isWriteOnly = (connector: string | undefined): boolean => /^(blackhole|print|http)/.test(connector ?? '')
