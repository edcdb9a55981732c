/** A schema as JSON needs it. */
import * as AST from "effect/SchemaAST"
import { isDateType, isDecimalType } from "../../core/kernel.js"
import { inputOf, withoutTextReaders } from "./textSchema.js"

/** Whether a type takes in a value that is no array or object. */
export const isScalarType = (type: AST.AST): boolean => {
  const ast = inputOf(type)
  return (
    isDateType(ast) ||
    isDecimalType(ast) ||
    /^(String|Number|Boolean|BigInt|Undefined)Keyword$|^(Literal|Enums|TemplateLiteral)$/.test(ast._tag)
  )
}

/** `withoutTextReaders`, also inside arrays, records and schemas that contain themselves. */
export const forJson = (ast: AST.AST, done = new Map<AST.AST, AST.AST>()): AST.AST => {
  const inner = (part: AST.AST): AST.AST => forJson(part, done)
  switch (ast._tag) {
    case "Suspend":
      if (!done.has(ast)) done.set(ast, new AST.Suspend(() => inner(ast.f()), ast.annotations))
      return done.get(ast)!
    case "Transformation":
      return isScalarType(ast)
        ? withoutTextReaders(ast)
        : new AST.Transformation(inner(ast.from), ast.to, ast.transformation, ast.annotations)
    case "Refinement":
      return isScalarType(ast)
        ? withoutTextReaders(ast)
        : new AST.Refinement(inner(ast.from), ast.filter, ast.annotations)
    case "Union":
      return AST.Union.make(ast.types.map(inner), ast.annotations)
    case "TypeLiteral":
      return new AST.TypeLiteral(
        ast.propertySignatures.map(
          (p) => new AST.PropertySignature(p.name, inner(p.type), p.isOptional, p.isReadonly, p.annotations)
        ),
        ast.indexSignatures.map((i) => new AST.IndexSignature(i.parameter, inner(i.type), i.isReadonly)),
        ast.annotations
      )
    case "TupleType":
      return new AST.TupleType(
        ast.elements.map((e) => new AST.OptionalType(inner(e.type), e.isOptional, e.annotations)),
        ast.rest.map((e) => new AST.Type(inner(e.type), e.annotations)),
        ast.isReadonly,
        ast.annotations
      )
    default:
      return ast
  }
}

/** The alternatives of a type. */
export const membersOf = (type: AST.AST): ReadonlyArray<AST.AST> => {
  const ast = inputOf(type)
  return AST.isSuspend(ast) ? membersOf(ast.f()) : AST.isUnion(ast) ? ast.types.flatMap(membersOf) : [type]
}

/** Whether a type has its own message or fallback for a value that does not fit. */
export const speaksForItself = (ast: AST.AST): boolean =>
  AST.DecodingFallbackAnnotationId in ast.annotations || AST.MessageAnnotationId in ast.annotations
