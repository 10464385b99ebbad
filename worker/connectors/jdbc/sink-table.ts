import { isText } from '../../../shared/types/sql-type.js'
import type { Database } from './database.js'
import type { RemoteColumn, RemoteTable, Ties } from './dialect.js'
import { rounding } from './fit.js'
import { Target } from './target.js'

/** A table that is written, and how freely its changes may be merged, regrouped and batched. */
export class SinkTable extends Target {
  readonly ties: Ties
  /** The columns of the declared key. */
  readonly key: readonly RemoteColumn[]
  /** The database may take two keys for one, such as `a` and `A`. */
  readonly hasLooseKey: boolean
  /** A row can clash with one that has another key. */
  readonly hasOtherIndexes: boolean
  /** A change can affect other rows, or depend on them. So every change is written, and in order. */
  readonly isTied: boolean

  static override async find(database: Database): Promise<SinkTable> {
    const { remote } = await Target.find(database)
    return new SinkTable(database, remote, await database.run((session) => database.dialect.tiesOf(session, remote)))
  }

  private constructor(database: Database, remote: RemoteTable, ties: Ties) {
    super(database, remote)
    const { fields, primaryKey } = database.table.spec
    this.ties = ties
    this.key = primaryKey.map((name) => this.column(name))
    this.hasLooseKey = fields.some(({ name, type }) => {
      const column = this.column(name)
      const isParsed = isText(type) && column.kind !== 'text'
      return primaryKey.includes(name) && (isParsed || Boolean(column.overlooks ?? rounding(type, column)))
    })
    this.hasOtherIndexes = ties.uniqueIndexes > 1
    this.isTied = this.hasOtherIndexes || ties.hasForeignKeys || ties.referenced.length > 0 || ties.triggers !== 'none'
  }

  get keepsOrder(): boolean {
    return this.isTied || this.hasLooseKey
  }

  /** Postgres runs AFTER triggers and cascades at the end of a statement, when they would see its later rows. */
  get batchesRows(): boolean {
    if (this.database.dialect.insertsRowByRow) return true
    const updatesCanCascade = this.key.length > 0 && this.ties.referenced.some((name) => !this.isInKey(name))
    return this.ties.triggers !== 'per-statement' && !(updatesCanCascade && this.ties.hasForeignKeys)
  }

  /** One statement deletes its rows in an order of its own, which a trigger would notice. */
  get batchesDeletions(): boolean {
    return this.ties.triggers === 'none'
  }

  /** Whether deleting a row can change other rows of this table, by a cascade or a trigger. */
  get deletionsReachBack(): boolean {
    const { hasForeignKeys, referenced, triggers } = this.ties
    return (hasForeignKeys && referenced.length > 0) || triggers === 'per-row' || triggers === 'per-statement'
  }

  isInKey(name: string): boolean {
    return this.key.includes(this.column(name))
  }

  isKey(names: readonly string[]): boolean {
    return names.length === this.key.length && names.every((name) => this.isInKey(name))
  }
}
