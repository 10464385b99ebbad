// The statements that change the catalog. CREATE TABLE and ALTER TABLE are in tables.ts.
import { at, MillraceError } from '../../shared/base/errors.js'
import { fingerprint } from '../../shared/plan/expression.js'
import { DEFAULT_NAMESPACE, type Definitions, startsWith, toStored } from '../catalog/catalog.js'
import { compileFunction } from '../catalog/compile-function.js'
import type { Definition, FunctionDefinition, ViewDefinition } from '../catalog/definitions.js'
import { invalid, newBindContext, unsupported } from '../planner/bind/context.js'
import { bindView } from '../planner/bind/from.js'
import type { Creation, StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { alreadyExists, checkWritable, edit, existing, isTemporary } from './definitions.js'
import type { SessionNames } from './names.js'
import { removeRows } from './tables.js'

export function createView(create: StatementOf<'create-view'>, context: StatementContext): Promise<void> {
  const { names } = context
  const { query, comment, path } = create
  const columns = create.columns?.map(({ text }) => text)
  const view: ViewDefinition = {
    kind: 'view',
    name: names.qualify(path),
    columns,
    query,
    namespace: names.namespace,
    comment,
  }
  bindView(view, { ...newBindContext(context), warn: () => {} }, path.span)
  return define(view, create, names)
}

export async function createFunction(
  create: StatementOf<'create-function'>,
  { names, baseDirectory }: StatementContext,
): Promise<void> {
  const { path, module, language, span } = create
  if (!/^(JAVA|TYPE)SCRIPT$/i.test(language?.text ?? '')) {
    const hint = "Write it as a JavaScript or TypeScript module: CREATE FUNCTION f AS './f.ts' LANGUAGE JAVASCRIPT."
    throw unsupported(`A function in ${language?.text ?? 'Java'}`, language?.span ?? span, hint)
  }
  const name = names.qualify(path)
  // Functions of one name in two databases may meet in a plan.
  const ownName = startsWith(name, DEFAULT_NAMESPACE) ? name[2] : name.join('.')
  const compiled = await compileFunction(name[2], module, baseDirectory).catch((error: unknown) =>
    at(span, () => {
      throw error
    }),
  )
  await define({ kind: 'function', name, module, compiled: { ...compiled, name: ownName } }, create, names)
}

/** Running a script again is safe: creating what is already there, exactly so, does nothing. */
function define(
  definition: ViewDefinition | FunctionDefinition,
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

export function rename({ object, path, to }: StatementOf<'rename'>, names: SessionNames): Promise<void> {
  const old = existing(object, path, names)
  const name = names.within([old.name[0], old.name[1]]).qualify(to)
  const temporary = isTemporary(old, names)
  checkWritable(old.name, { temporary, path }, names)
  checkWritable(name, { temporary, path: to }, names)
  return edit(names, temporary, (definitions) => {
    if (definitions.get(object, name))
      throw new MillraceError('already-exists', `${name[2]} already exists.`, { span: to.span })
    definitions.delete(old)
    definitions.set({ ...old, name })
    return true
  })
}

export function createNamespace({ object, path }: StatementOf<'create-namespace'>, names: SessionNames): Promise<void> {
  if (path.parts.length > (object === 'catalog' ? 1 : 2))
    throw invalid(`This is too long a name for a ${object}.`, path.span)
  const full = object === 'database' && path.parts.length === 1 ? [names.namespace[0], ...path.parts] : path.parts
  if (!names.catalog.hasNamespace(full)) checkWritable(full, { temporary: false, path }, names)
  return names.catalog.change((draft) => {
    if (names.catalog.hasNamespace(full)) return false
    draft.namespaces.push(full, ...(object === 'catalog' ? [[full[0], DEFAULT_NAMESPACE[1]]] : []))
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
  checkWritable(old.name, { temporary, path }, context.names)
  // In this order, a DROP that was cut short can be run again.
  if (old.kind === 'table') await removeRows(old, context)
  await edit(context.names, temporary, (definitions) => {
    definitions.delete(old)
    return true
  })
}

async function dropNamespace(
  full: readonly string[],
  { cascade, path }: StatementOf<'drop'>,
  context: StatementContext,
): Promise<void> {
  const { names } = context
  checkWritable(full, { temporary: false, path }, names)
  if (startsWith(names.namespace, full) || startsWith(DEFAULT_NAMESPACE, full)) {
    throw invalid(`${full.join('.')} is the current or the default one, and cannot be dropped.`, path.span)
  }
  const inside = (definitions: Definitions): Definition[] =>
    definitions.all.filter(({ name }) => startsWith(name, full))
  const held = inside(names.catalog.contents.definitions)
  if (held.length > 0 && !cascade)
    throw invalid(
      `${full.join('.')} still holds ${held[0].name[2]}.`,
      path.span,
      'Add CASCADE to drop all that it holds.',
    )
  for (const definition of held) if (definition.kind === 'table') await removeRows(definition, context)
  await names.catalog.change((draft) => {
    for (const definition of inside(draft.definitions)) draft.definitions.delete(definition)
    draft.namespaces = draft.namespaces.filter((each) => !startsWith(each, full))
    return true
  })
}
