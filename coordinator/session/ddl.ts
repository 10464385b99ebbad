// The statements that change views, functions and models, and those that rename or drop anything.
import { at, MillraceError, type Span } from '../../shared/base/errors.js'
import { fingerprint } from '../../shared/plan/expression.js'
import { isJavaScript } from '../../shared/user-functions/bundle.js'
import { DEFAULT_NAMESPACE, startsWith } from '../catalog/catalog.js'
import { compileFunction } from '../catalog/compile-function.js'
import { changedOptions, optionsOf } from '../catalog/define-table.js'
import type {
  Definition,
  FunctionDefinition,
  QualifiedName,
  TableDefinition,
  ViewDefinition,
} from '../catalog/definitions.js'
import { toStored } from '../catalog/stored-catalog.js'
import { type BoundView, invalid, newBindContext, unsupported } from '../planner/bind/context.js'
import { bindView } from '../planner/bind/from.js'
import type { Creation, FunctionBody, StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { alreadyExists, alterable, checkWritable, edit, existing, isTemporary, put } from './definitions.js'
import { type SessionNames, SYSTEM_NAMESPACE } from './names.js'
import { dropNamespace } from './namespaces.js'
import { removeRows } from './tables.js'

/**
 * The views that a session has just created, as they were bound. With them, checking a view on a view does not bind the
 * whole chain again. Any other change to the definitions may change what they mean.
 */
export class CheckedViews {
  readonly #views = new Map<ViewDefinition, BoundView>()
  #revision = -1

  /** Checks the view, and then stores it with `store`. */
  async create(view: ViewDefinition, span: Span, context: StatementContext, store: () => Promise<void>): Promise<void> {
    const { names } = context
    const revision = (): number => names.temporary.revision + names.catalog.contents.definitions.revision
    const before = revision()
    const isNew = !names.hasRelation(view.name)
    if (!isNew || before !== this.#revision) this.#views.clear()
    const binding = { ...newBindContext(context), boundViews: this.#views, warn: () => {} }
    const relation = bindView(view, binding, span)
    await store()
    this.#views.set(view, { relation, size: binding.size })
    this.#revision = isNew ? before + 1 : -1
  }
}

export function createView(
  create: StatementOf<'create-view'>,
  context: StatementContext,
  checked: CheckedViews,
): Promise<void> {
  const { names } = context
  const { query, comment, path } = create
  const columns = create.columns?.map(({ text }) => text)
  const view: ViewDefinition = {
    kind: 'view',
    name: names.qualify(path),
    columns,
    query,
    namespace: names.namespace,
    files: context.files,
    comment,
  }
  return checked.create(view, path.span, context, () => define(view, create, names))
}

export async function alterView(
  statement: StatementOf<'alter-view'>,
  context: StatementContext,
  checked: CheckedViews,
): Promise<void> {
  const { names } = context
  const found = alterable('view', statement, names)
  if (!found) return
  const view = {
    ...found.old,
    columns: undefined,
    query: statement.query,
    namespace: names.namespace,
    files: context.files,
  }
  await checked.create(view, statement.path.span, context, () => put(names, found.temporary, view))
}

export async function createFunction(create: StatementOf<'create-function'>, context: StatementContext): Promise<void> {
  const { names } = context
  const { path, system } = create
  if (system && path.parts.length > 1)
    throw invalid('A SYSTEM function belongs to no database.', path.span, 'Give it a plain name.')
  const name: QualifiedName = system ? [...SYSTEM_NAMESPACE, path.parts[0]] : names.qualify(path)
  await define(await newFunction(name, create, context), create, names)
}

export async function alterFunction(
  statement: StatementOf<'alter-function'>,
  context: StatementContext,
): Promise<void> {
  const found = alterable('function', statement, context.names)
  if (found) await put(context.names, found.temporary, await newFunction(found.old.name, statement, context))
}

async function newFunction(
  name: QualifiedName,
  { module, language: written, span }: FunctionBody & { readonly span: Span },
  { baseDirectory, bundle, warn }: StatementContext,
): Promise<FunctionDefinition> {
  const language = written?.text.toUpperCase() ?? 'JAVA'
  if (!isJavaScript(language)) {
    if (!['JAVA', 'SCALA', 'PYTHON'].includes(language) || /\.[cm]?[jt]s(#|$)/.test(module)) {
      throw unsupported(
        `A function in ${written?.text ?? 'Java'}`,
        written?.span ?? span,
        'For a JavaScript or TypeScript module, write LANGUAGE JAVASCRIPT.',
      )
    }
    warn(
      `The function ${name[2]} is in ${language}, so it cannot be called. Millrace runs functions in JavaScript and TypeScript.`,
    )
    return { kind: 'function', name, module, language }
  }
  // Functions of one name in two databases may meet in a plan.
  const ownName = startsWith(name, DEFAULT_NAMESPACE) || startsWith(name, SYSTEM_NAMESPACE) ? name[2] : name.join('.')
  const compiled = await compileFunction(name[2], module, { baseDirectory, bundle }).catch((error: unknown) =>
    at(span, () => {
      throw error
    }),
  )
  return { kind: 'function', name, module, compiled: { ...compiled, name: ownName } }
}

export async function createModel(
  create: StatementOf<'create-model'>,
  { names, warn }: StatementContext,
): Promise<void> {
  const { input, output, comment, options, path } = create
  const name = names.qualify(path)
  await define({ kind: 'model', name, input, output, comment, options: optionsOf(options) }, create, names)
  warn(`The model ${name[2]} is declared, but Millrace cannot call it. An async function in JavaScript can.`)
}

export async function alterModel(statement: StatementOf<'alter-model'>, names: SessionNames): Promise<void> {
  const found = alterable('model', statement, names)
  if (found)
    await put(names, found.temporary, { ...found.old, options: changedOptions(found.old.options, statement.change) })
}

/** Running a script again is safe: creating what is already there, exactly so, does nothing. */
function define(
  definition: Exclude<Definition, TableDefinition>,
  { temporary, ifNotExists, orReplace, path }: Creation,
  names: SessionNames,
): Promise<void> {
  checkWritable(definition.name, { temporary, path }, names)
  return edit(names, temporary, (definitions) => {
    const old = definitions.get(definition.kind, definition.name)
    if (old && (ifNotExists || fingerprint(toStored(old)) === fingerprint(toStored(definition)))) return false
    const newCode = old?.kind === 'function' && definition.kind === 'function' && old.module === definition.module
    if (old && !(orReplace && old.kind === definition.kind) && !newCode) throw alreadyExists(old, path.span)
    definitions.set(definition)
    return true
  })
}

export async function rename(statement: StatementOf<'rename'>, names: SessionNames): Promise<void> {
  const { object, to } = statement
  const found = alterable(object, statement, names)
  if (!found) return
  const { old, temporary } = found
  const name = names.within([old.name[0], old.name[1]]).qualify(to)
  checkWritable(name, { temporary, path: to }, names)
  return edit(names, temporary, (definitions) => {
    if (definitions.get(object, name))
      throw new MillraceError('already-exists', `${name[2]} already exists.`, { span: to.span })
    definitions.delete(old)
    definitions.set({ ...old, name })
    return true
  })
}

export async function drop(statement: StatementOf<'drop'>, context: StatementContext): Promise<void> {
  const { object, path, ifExists } = statement
  const { names } = context
  try {
    await names.storages.inTurn(() =>
      object === 'catalog' || object === 'database'
        ? dropNamespace(names.existingNamespace(path, object === 'catalog' ? 1 : 2), statement, context)
        : dropDefinition(existing(object, path, names), statement, context),
    )
  } catch (error) {
    if (!(ifExists && error instanceof MillraceError && error.code === 'unknown-name')) throw error
  }
}

async function dropDefinition(
  old: Definition,
  statement: StatementOf<'drop'>,
  context: StatementContext,
): Promise<void> {
  const { path } = statement
  const temporary = isTemporary(old, context.names)
  if (statement.temporary && !temporary) {
    throw new MillraceError('unknown-name', `${old.name[2]} is not temporary.`, {
      span: path.span,
      hint: 'Leave out TEMPORARY.',
    })
  }
  const isMaterialized = old.kind === 'table' && old.materialized !== undefined
  if (isMaterialized !== statement.materialized) {
    const message = `${old.name[2]} is ${isMaterialized ? 'a' : 'not a'} materialized table.`
    throw invalid(message, path.span, `Write DROP ${isMaterialized ? 'MATERIALIZED ' : ''}TABLE.`)
  }
  checkWritable(old.name, { temporary, path }, context.names)
  if (statement.cascade) context.warn('CASCADE applies only to a database or a catalog, so nothing else is dropped.')
  // In this order, a DROP that was cut short can be run again.
  if (old.kind === 'table') await removeRows(old, context)
  await edit(context.names, temporary, (definitions) => {
    definitions.delete(old)
    return true
  })
}
