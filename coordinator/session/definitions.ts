// Finds and changes a definition, whether it is the session's own or in the catalog.
import { MillraceError, type Span } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import type { Definition, Definitions } from '../catalog/definitions.js'
import { EXAMPLES } from '../catalog/examples.js'
import { invalid } from '../planner/bind/context.js'
import type { Path } from '../sql/ast.js'
import type { Creation } from '../sql/statement.js'
import { type SessionNames, SYSTEM_NAMESPACE } from './names.js'

/** The definition as it was declared, without the system column and the current addresses that the planner sees. */
export function existing<K extends Definition['kind']>(
  kind: K,
  path: Path,
  names: SessionNames,
): Extract<Definition, { kind: K }> {
  const found = kind === 'table' || kind === 'view' ? names.declared(path) : names.find(kind, path.parts)
  if (found?.kind === kind) return found as Extract<Definition, { kind: K }>
  if (found) throw invalid(`${found.name[2]} is a ${found.kind}, not a ${kind}.`, path.span)
  const hint = suggest(
    path.parts.at(-1)!,
    names.list().flatMap((each) => (each.kind === kind ? each.name[2] : [])),
  )
  throw new MillraceError('unknown-name', `There is no ${kind} '${path.parts.join('.')}'.`, { span: path.span, hint })
}

/** The same for an ALTER, which with IF EXISTS may find nothing. */
export function alterable<K extends Definition['kind']>(
  kind: K,
  { path, ifExists }: { readonly path: Path; readonly ifExists: boolean },
  names: SessionNames,
): { old: Extract<Definition, { kind: K }>; temporary: boolean } | undefined {
  if (ifExists && !names.find(kind === 'view' ? 'table' : kind, path.parts)) return undefined
  const old = existing(kind, path, names)
  const temporary = isTemporary(old, names)
  checkWritable(old.name, { temporary, path }, names)
  return { old, temporary }
}

export function isTemporary({ kind, name }: Definition, names: SessionNames): boolean {
  return names.temporary.get(kind, name) !== undefined
}

/** Throws unless what holds the name exists, and may be changed. */
export function checkWritable(
  name: readonly string[],
  { temporary, path }: Pick<Creation, 'temporary' | 'path'>,
  names: SessionNames,
): void {
  if (name[0] === SYSTEM_NAMESPACE[0]) return
  if (name.length > 1) names.existingNamespace({ parts: name.slice(0, -1), span: path.span }, name.length > 2 ? 2 : 1)
  if (name[0] !== EXAMPLES || temporary) return
  throw invalid(
    `The catalog ${EXAMPLES} cannot be changed.`,
    path.span,
    'Go to another first: USE CATALOG default_catalog.',
  )
}

export function alreadyExists(old: Definition, span: Span, hint?: string): MillraceError {
  const word = old.kind.toUpperCase()
  return new MillraceError('already-exists', `A different ${old.kind} named ${old.name[2]} already exists.`, {
    span,
    hint: hint ?? `Write CREATE OR REPLACE ${word} to replace it, or DROP ${word} first.`,
  })
}

/** A plain table never takes the place of a materialized one, not even with OR REPLACE. */
export function checkNotMaterialized(old: Definition | undefined, span: Span): void {
  if (old?.kind === 'table' && old.materialized)
    throw alreadyExists(old, span, 'It is materialized: DROP MATERIALIZED TABLE first, or choose another name.')
}

/** Adds the definition, or replaces the one of its name. */
export function put(names: SessionNames, temporary: boolean, definition: Definition): Promise<void> {
  return edit(names, temporary, (definitions) => {
    definitions.set(definition)
    return true
  })
}

/** `change` gives false if it has changed nothing. */
export async function edit(
  names: SessionNames,
  temporary: boolean,
  change: (definitions: Definitions) => boolean,
): Promise<void> {
  if (temporary) change(names.temporary)
  else await names.catalog.change((draft) => change(draft.definitions))
}
