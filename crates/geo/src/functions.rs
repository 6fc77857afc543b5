//! The scalar `ST_` functions.

use std::sync::Arc;

use anyhow::Context;
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BinaryBuilder, BooleanArray, Float64Array, StringArray,
};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use geo::{Area, Coord, Geometry};
use lacrime_base::invalid;
use lacrime_operator::error::into_datafusion;
use lacrime_types::type_name;

use super::distance::{self, EARTH_RADIUS, Metric};
use super::shape::{Relation, Shape, Shapes};
use super::{text, wkb};

pub const KNN_OUTSIDE_A_JOIN: &str = "ST_KNN can only join two tables, as in `FROM queries q JOIN \
    objects o ON ST_KNN(q.location, o.location, 1)`, alone or with AND";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Point,
    FromText,
    FromGeoJson,
    AsText,
    X,
    Y,
    Area,
    Centroid,
    Distance(Metric),
    Relation(Relation),
    Knn,
}

pub fn all() -> Vec<Arc<ScalarUDF>> {
    let relations = [Relation::Within, Relation::Contains, Relation::Intersects];
    [Kind::Point, Kind::FromText, Kind::FromGeoJson, Kind::AsText]
        .into_iter()
        .chain([Kind::X, Kind::Y, Kind::Area, Kind::Centroid, Kind::Knn])
        .chain(Metric::ALL.map(Kind::Distance))
        .chain(relations.map(Kind::Relation))
        .map(|kind| {
            let signature = Signature::user_defined(Volatility::Immutable);
            Arc::new(ScalarUDF::new_from_impl(Function { kind, signature }))
        })
        .collect()
}

/// Which of these functions an expression calls, and with what.
pub fn call(expr: &Expr) -> Option<(Kind, &[Expr])> {
    match expr {
        Expr::Alias(alias) => call(&alias.expr),
        Expr::ScalarFunction(call) => {
            let function = call.func.inner().downcast_ref::<Function>()?;
            Some((function.kind, &call.args))
        }
        _ => None,
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Parameter {
    Geometry,
    Number,
    Integer,
    Text,
    Boolean,
    BooleanOrText,
}

impl Parameter {
    fn coerce(self, given: &DataType) -> Result<DataType, &'static str> {
        use DataType::{Binary, BinaryView, Boolean, Float64, Int64, LargeBinary, Utf8};
        let is_text = given.is_string();
        let (fits, wanted, description) = match self {
            Parameter::Geometry => (
                matches!(given, Binary | BinaryView | LargeBinary),
                Binary,
                "a geometry, such as ST_Point or ST_GeomFromText makes",
            ),
            Parameter::Number => (given.is_numeric() || is_text, Float64, "a number"),
            Parameter::Integer => (given.is_integer(), Int64, "a whole number"),
            Parameter::Text => (is_text, Utf8, "a string"),
            Parameter::BooleanOrText if is_text => (true, Utf8, "a string"),
            Parameter::Boolean | Parameter::BooleanOrText => {
                (*given == Boolean, Boolean, "true or false")
            }
        };
        if fits || given.is_null() { Ok(wanted) } else { Err(description) }
    }
}

/// The types to cast a call's arguments to. All but the first `required` may be left out.
pub fn coerce(
    name: &str,
    parameters: &[Parameter],
    required: usize,
    given: &[DataType],
) -> Result<Vec<DataType>> {
    if !(required..=parameters.len()).contains(&given.len()) {
        let wanted = match parameters.len() {
            1 => "1 argument".to_owned(),
            most if most == required => format!("{most} arguments"),
            most => format!("{required} to {most} arguments"),
        };
        return plan_err!("{name} takes {wanted}, not {}", given.len());
    }
    let arguments = parameters.iter().zip(given).zip(1..);
    arguments
        .map(|((parameter, given), number)| {
            parameter.coerce(given).or_else(|wanted| {
                let given = type_name(given);
                plan_err!("argument {number} of {name} is {given}, but must be {wanted}")
            })
        })
        .collect()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Function {
    kind: Kind,
    signature: Signature,
}

impl ScalarUDFImpl for Function {
    fn name(&self) -> &str {
        match self.kind {
            Kind::Point => "ST_Point",
            Kind::FromText => "ST_GeomFromText",
            Kind::FromGeoJson => "ST_GeomFromGeoJSON",
            Kind::AsText => "ST_AsText",
            Kind::X => "ST_X",
            Kind::Y => "ST_Y",
            Kind::Area => "ST_Area",
            Kind::Centroid => "ST_Centroid",
            Kind::Distance(Metric::Planar) => "ST_Distance",
            Kind::Distance(Metric::Sphere) => "ST_DistanceSphere",
            Kind::Distance(Metric::Spheroid) => "ST_DistanceSpheroid",
            Kind::Relation(relation) => relation.name(),
            Kind::Knn => "ST_KNN",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        use Parameter::*;
        let (parameters, required): (&[Parameter], _) = match self.kind {
            Kind::Point => (&[Number, Number], 2),
            Kind::FromText => (&[Text, Integer], 1),
            Kind::FromGeoJson => (&[Text], 1),
            Kind::AsText | Kind::X | Kind::Y | Kind::Area | Kind::Centroid => (&[Geometry], 1),
            Kind::Distance(Metric::Sphere) => (&[Geometry, Geometry, Number], 2),
            Kind::Distance(_) | Kind::Relation(_) => (&[Geometry, Geometry], 2),
            Kind::Knn => (&[Geometry, Geometry, Integer, BooleanOrText, Boolean], 3),
        };
        coerce(self.name(), parameters, required, given)
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(match self.kind {
            Kind::Point | Kind::FromText | Kind::FromGeoJson | Kind::Centroid => DataType::Binary,
            Kind::AsText => DataType::Utf8,
            Kind::X | Kind::Y | Kind::Area | Kind::Distance(_) => DataType::Float64,
            Kind::Relation(_) | Kind::Knn => DataType::Boolean,
        })
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let is_constant = call.args.iter().all(|arg| matches!(arg, ColumnarValue::Scalar(_)));
        let rows = if is_constant { 1 } else { call.number_rows };
        // A constant geometry may be large, so it is not copied for each row; `Shapes` repeats its
        // one row.
        let arrays = call.args.iter().map(|arg| match arg {
            ColumnarValue::Scalar(value @ ScalarValue::Binary(_)) => value.to_array(),
            other => other.to_array(rows),
        });
        let result = evaluate(self.kind, &arrays.collect::<Result<Vec<_>>>()?, rows)
            .with_context(|| self.name().to_owned())
            .map_err(into_datafusion)?;
        Ok(if is_constant {
            ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?)
        } else {
            ColumnarValue::Array(result)
        })
    }
}

fn evaluate(kind: Kind, args: &[ArrayRef], rows: usize) -> anyhow::Result<ArrayRef> {
    let point = |shape: &Shape| match shape {
        Shape::Point(at) => Some(*at),
        _ => None,
    };
    Ok(match kind {
        Kind::Point => Arc::new(points(args[0].as_primitive(), args[1].as_primitive())?),
        Kind::FromText => Arc::new(parse(args, text::from_wkt)?),
        Kind::FromGeoJson => Arc::new(parse(args, text::from_geojson)?),
        Kind::AsText => {
            let as_text = |bytes| Ok(text::to_wkt(&wkb::read(bytes)?));
            let texts = args[0].as_binary::<i32>().iter().map(|row| row.map(as_text).transpose());
            Arc::new(StringArray::from(texts.collect::<anyhow::Result<Vec<_>>>()?))
        }
        Kind::X => Arc::new(unary::<_, Float64Array>(args, |shape| Some(point(shape)?.x))?),
        Kind::Y => Arc::new(unary::<_, Float64Array>(args, |shape| Some(point(shape)?.y))?),
        Kind::Area => Arc::new(unary::<_, Float64Array>(args, |shape| match shape {
            Shape::Figure(figure) => Some(figure.geometry.unsigned_area()),
            _ => Some(0.0),
        })?),
        Kind::Centroid => Arc::new(unary::<_, BinaryArray>(args, |shape| {
            Some(wkb::point(shape.centroid().unwrap_or(wkb::EMPTY_POINT.0)))
        })?),
        Kind::Distance(Metric::Sphere) => {
            let radii = args.get(2).map(|radii| radii.as_primitive::<Float64Type>());
            let distance = |row, a: &Shape, b: &Shape| {
                let radius = match radii {
                    Some(radii) => radii.is_valid(row).then(|| radii.value(row))?,
                    None => EARTH_RADIUS,
                };
                Some(radius * distance::arc(a.centroid()?, b.centroid()?))
            };
            Arc::new(binary::<_, Float64Array>(args, rows, |row, a, b| Ok(distance(row, a, b)))?)
        }
        Kind::Distance(metric) => {
            Arc::new(binary::<_, Float64Array>(args, rows, |_, a, b| Ok(metric.between(a, b)))?)
        }
        Kind::Relation(relation) => {
            let holds = |_, a: &Shape, b: &Shape| relation.holds(a, b).map(Some);
            Arc::new(binary::<_, BooleanArray>(args, rows, holds)?)
        }
        Kind::Knn => return Err(invalid!("{KNN_OUTSIDE_A_JOIN}")),
    })
}

fn points(xs: &Float64Array, ys: &Float64Array) -> anyhow::Result<BinaryArray> {
    let mut points = BinaryBuilder::with_capacity(xs.len(), xs.len() * wkb::POINT_BYTES);
    for pair in xs.iter().zip(ys) {
        match pair {
            (Some(x), Some(y)) if wkb::is_empty_point(Coord { x, y }) => {
                points.append_value(wkb::point(wkb::EMPTY_POINT.0));
            }
            (Some(x), Some(y)) => points.append_value(wkb::point(wkb::checked(Coord { x, y })?)),
            _ => points.append_null(),
        }
    }
    Ok(points.finish())
}

fn parse(
    args: &[ArrayRef],
    parse: fn(&str) -> anyhow::Result<Geometry>,
) -> anyhow::Result<BinaryArray> {
    let texts = args[0].as_string::<i32>().iter().enumerate();
    let mut geometries = BinaryBuilder::new();
    for (row, text) in texts {
        let text = text.filter(|_| args.iter().all(|arg| arg.is_valid(row)));
        geometries.append_option(text.map(parse).transpose()?.as_ref().map(wkb::write));
    }
    Ok(geometries.finish())
}

fn unary<T, A: FromIterator<Option<T>>>(
    args: &[ArrayRef],
    function: impl Fn(&Shape) -> Option<T>,
) -> anyhow::Result<A> {
    let mut shapes = Shapes::new(args[0].as_binary());
    let rows = (0..args[0].len()).map(|row| Ok(shapes.get(row)?.and_then(&function)));
    Ok(rows.collect::<anyhow::Result<Vec<_>>>()?.into_iter().collect())
}

fn binary<T, A: FromIterator<Option<T>>>(
    args: &[ArrayRef],
    rows: usize,
    function: impl Fn(usize, &Shape, &Shape) -> anyhow::Result<Option<T>>,
) -> anyhow::Result<A> {
    let (mut a, mut b) = (Shapes::new(args[0].as_binary()), Shapes::new(args[1].as_binary()));
    let mut values = Vec::with_capacity(rows);
    for row in 0..rows {
        values.push(match (a.get(row)?, b.get(row)?) {
            (Some(a), Some(b)) => function(row, a, b)?,
            _ => None,
        });
    }
    Ok(values.into_iter().collect())
}
