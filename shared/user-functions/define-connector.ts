// The helper with which a module defines a connector. It only adds types: a definition is a plain object.

/** Each option's default, or null if a table must give it. */
type OptionDefaults = Readonly<Record<string, string | null>>
/** It has a member for each column, whose value is what a function gets or returns for that type. */
type ConnectorRow = Record<string, unknown>

/** What a connector is given, by each task that runs it. */
export interface ConnectorTable<Options extends OptionDefaults = OptionDefaults> {
  readonly options: { readonly [Name in keyof Options]: string }
  /** A type is such as `DECIMAL(10, 2)` or `STRING`, without a length or NOT NULL. */
  readonly columns: readonly { readonly name: string; readonly type: string }[]
  readonly primaryKey: readonly string[]
  /** Is aborted when the task ends. Close connections then. */
  readonly signal: AbortSignal
}

export interface ConnectorChange<Row = ConnectorRow> {
  readonly op: '+I' | '-U' | '+U' | '-D'
  readonly row: Row
}

/** What has been read, and the position from which to go on after it. No checkpoint falls inside a batch. */
export type ConnectorBatch<Position> = { readonly position: Position } & (
  { readonly rows: readonly object[] } | { readonly changes: readonly ConnectorChange<object>[] }
)

/** Is given changes that a checkpoint has committed, in order. After a crash it may get the same again, with the same id. */
export type ConnectorWriter = (changes: readonly ConnectorChange[], id: string) => unknown

export interface ConnectorDefinition<Options extends OptionDefaults, Position> {
  readonly options?: Options
  /** What it reads and writes. By default `append`, which is inserts only. */
  readonly changelog?: 'append' | 'upsert' | 'retract'
  /** Every `read` comes to an end. */
  readonly bounded?: boolean
  /** The names of the parts that are read side by side, each with a position of its own. By default there is one. */
  splits?(table: ConnectorTable<Options>): readonly string[] | Promise<readonly string[]>
  /** Reads a split from after a position that it has given, or else from its start. A position is plain JSON. */
  read?(
    table: ConnectorTable<Options>,
    split: string,
    position: Position | undefined,
  ): AsyncIterable<ConnectorBatch<Position>>
  writer?(table: ConnectorTable<Options>): ConnectorWriter | Promise<ConnectorWriter>
}

export function connector<const Options extends OptionDefaults, Position>(
  definition: ConnectorDefinition<Options, Position>,
): ConnectorDefinition<Options, Position> & { readonly kind: 'connector' } {
  return { ...definition, kind: 'connector' }
}
