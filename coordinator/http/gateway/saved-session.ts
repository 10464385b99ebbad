// A coordinator keeps its sessions in memory only. So a client that asks for it is given what its session holds with each
// result, and opens a session like it after a restart. Nothing is run again for that.
import { messageOf, MillraceError } from '../../../shared/base/errors.js'
import { checkUserFunctions } from '../../../shared/security/policy.js'
import { maskedOption } from '../../../shared/security/secrets.js'
import type { Definition, ModelDefinition, QualifiedName, TableDefinition } from '../../catalog/definitions.js'
import { fromStored, type StoredDefinition, toStored } from '../../catalog/stored-catalog.js'
import type { Session } from '../../session/session.js'
import type { Body } from '../body.js'

export interface SavedSession {
  /** Rises with each statement, since their results may arrive in any order. */
  readonly sequence: number
  readonly settings: Readonly<Record<string, string>>
  /** The current catalog and database. */
  readonly namespace: readonly string[]
  /** Rises with each change of a temporary object. */
  readonly revision: number
  /** Left out if the client has those of this revision. */
  readonly temporary?: readonly SavedObject[]
}

interface SavedObject {
  readonly kind: Definition['kind']
  readonly name: string
  readonly definition: StoredDefinition
  /** LIKE copies secrets that the client has never seen. These options are left out, and name the table that has them. */
  readonly borrowed: Readonly<Record<string, QualifiedName>>
}

export class SessionSaver {
  readonly #session: Session
  /** Where each secret was first seen in the catalog. It stays hidden even after that table has been dropped. */
  readonly #lenders = new Map<string, QualifiedName>()
  #sequence = 0

  constructor(session: Session) {
    this.#session = session
  }

  save(knownRevision: number): SavedSession {
    const { settings, names } = this.#session
    const { revision } = names.temporary
    const temporary = revision === knownRevision ? undefined : names.temporary.all.map((each) => this.#saved(each))
    this.#sequence++
    return { sequence: this.#sequence, settings: settings.given, namespace: names.namespace, revision, temporary }
  }

  /** Gives a sentence for each thing that could not be restored. The settings come as the session's properties. */
  restore(saved: Body): string[] {
    const lost: string[] = []
    const attempt = (what: string, action: () => void): void => {
      try {
        action()
      } catch (error) {
        lost.push(`${what} could not be restored. ${messageOf(error)}`)
      }
    }
    const session = this.#session
    const parts = saved.list('namespace').map(String)
    if (parts.length > 0) {
      attempt(`The current database ${parts.join('.')}`, () => {
        const [catalog, database] = session.names.existingNamespace({ parts, span: { start: 0, end: 0 } }, 2)
        session.names = session.names.within([catalog, database])
      })
    }
    for (const object of saved.list('temporary') as (SavedObject | null)[]) {
      attempt(`The temporary ${object?.kind} ${object?.name}`, () => {
        session.names.temporary.set(this.#restored(object!))
      })
    }
    return lost
  }

  #saved(definition: Definition): SavedObject {
    const heading = { kind: definition.kind, name: definition.name[2] }
    if (definition.kind !== 'table') return { ...heading, definition: toStored(definition), borrowed: {} }
    const options: Record<string, string> = {}
    const borrowed: Record<string, QualifiedName> = {}
    for (const [key, value] of Object.entries(definition.options)) {
      const lender = maskedOption(key, value) === value ? undefined : this.#lenderOf(key, value)
      if (lender) borrowed[key] = lender
      else options[key] = value
    }
    // The history is made of digests of its SQL, with the secrets.
    return { ...heading, definition: toStored({ ...definition, options, history: undefined }), borrowed }
  }

  #lenderOf(key: string, value: string): QualifiedName | undefined {
    const hasIt = (each: Definition): each is TableDefinition | ModelDefinition =>
      'options' in each && each.options[key] === value
    const id = JSON.stringify([key, value])
    const lender = this.#lenders.get(id) ?? this.#session.names.catalog.contents.definitions.all.find(hasIt)?.name
    if (lender) this.#lenders.set(id, lender)
    return lender
  }

  #restored({ definition: stored, borrowed }: SavedObject): Definition {
    const definition = fromStored(stored)
    if (definition.kind === 'function' && definition.compiled) checkUserFunctions()
    if (definition.kind !== 'table') return definition
    const options = { ...definition.options }
    for (const [key, name] of Object.entries(borrowed)) {
      const lender = this.#session.names.catalog.get('table', name)
      if (lender?.kind !== 'table' || !Object.hasOwn(lender.options, key))
        throw new MillraceError('not-found', `It had its '${key}' from the table ${name[2]}, which no longer has it.`)
      options[key] = lender.options[key]
      this.#lenders.set(JSON.stringify([key, options[key]]), name)
    }
    // A temporary table keeps no rows, whatever the request says.
    return { ...definition, options, storage: undefined }
  }
}
