/**
 * A row schema, prepared for text. Schema's own readers of numbers, decimals and dates are lenient: `""` is 0 and
 * 30 February is 1 March. They are taken out, so that the schema asks for the value itself and our strict readers
 * supply it. A user's own transformations stay.
 */
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"

const lenient = new Set(
  [Schema.NumberFromString, Schema.BigInt, Schema.BigDecimal, Schema.DateFromString, Schema.BooleanFromString].map(
    ({ ast }) => (ast as AST.Transformation).transformation
  )
)

export const withoutTextReaders = (ast: AST.AST): AST.AST => stripped(ast, 0)

/** `depth` is 0 for a row, and 1 for its fields. Below those, a schema that contains itself is unfolded only as values need it. */
const stripped = (ast: AST.AST, depth: number): AST.AST => {
  switch (ast._tag) {
    case "Transformation":
      return lenient.has(ast.transformation)
        ? ast.to
        : new AST.Transformation(stripped(ast.from, depth), ast.to, ast.transformation, ast.annotations)
    case "Refinement": {
      const from = stripped(ast.from, depth)
      return from === ast.from ? ast : new AST.Refinement(from, ast.filter, ast.annotations)
    }
    case "Union":
      return AST.Union.make(
        ast.types.map((member) => stripped(member, depth)),
        ast.annotations
      )
    case "Suspend":
      return depth < 2 ? stripped(ast.f(), depth) : new AST.Suspend(() => stripped(ast.f(), 0), ast.annotations)
    case "TypeLiteral": {
      const fields = ast.propertySignatures.map(
        (p) => new AST.PropertySignature(p.name, stripped(p.type, depth + 1), p.isOptional, p.isReadonly, p.annotations)
      )
      return new AST.TypeLiteral(fields, ast.indexSignatures, ast.annotations)
    }
    case "TupleType": {
      const elements = ast.elements.map(
        (e) => new AST.OptionalType(stripped(e.type, depth + 1), e.isOptional, e.annotations)
      )
      return new AST.TupleType(elements, ast.rest, ast.isReadonly, ast.annotations)
    }
    default:
      return ast
  }
}

/** What a schema takes in, under its filters and transformations. */
export const inputOf = (ast: AST.AST): AST.AST =>
  AST.isTransformation(ast) || AST.isRefinement(ast) ? inputOf(ast.from) : ast

export const transforms = (ast: AST.AST): boolean =>
  AST.isTransformation(ast) ||
  (AST.isRefinement(ast) && transforms(ast.from)) ||
  (AST.isUnion(ast) && ast.types.some(transforms))
