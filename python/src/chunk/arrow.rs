//! Reads the elements of an Arrow array in place, without copying the array.

use std::io::Write;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::temporal_conversions::{as_date, as_datetime};
use arrow_array::types::{
    ArrowTimestampType, ByteViewType, Date32Type, Date64Type, Decimal32Type, Decimal64Type,
    Decimal128Type, Decimal256Type, DecimalType, Float32Type, Float64Type, Int8Type, Int16Type,
    Int32Type, Int64Type, TimestampMicrosecondType, TimestampMillisecondType,
    TimestampNanosecondType, TimestampSecondType, UInt8Type, UInt16Type, UInt32Type, UInt64Type,
};
use arrow_array::{
    Array, ArrowPrimitiveType, FixedSizeBinaryArray, GenericByteViewArray, PrimitiveArray,
};
use arrow_schema::{DataType, Field, TimeUnit};
use sortedfind::engine::prefetch_near;

use super::{ArrowColumns, Chunk, Element, Elements, with_nulls};

/// How far ahead of the current row the strings of a view array are prefetched.
const PREFETCH_ROWS: usize = 16;
const DATE_OUT_OF_RANGE: Element<'static> = Element::Other("date that is out of range");

pub fn columns(array: &dyn Array, field: &Field) -> ArrowColumns {
    let to_chunk = |elements| Chunk { elements, len: array.len(), is_typed: true };
    let extension_type = field.extension_type_name();
    let Some(table) = array.as_struct_opt().filter(|_| extension_type.is_none()) else {
        return vec![(None, to_chunk(elements(array, extension_type)))];
    };
    let mut columns = Vec::new();
    for (field, column) in table.fields().iter().zip(table.columns()) {
        let values = elements(column, field.extension_type_name());
        columns.push((Some(field.name().clone()), to_chunk(with_nulls(values, table.nulls()))));
    }
    columns
}

/// Creates a reader for `array` that respects its nulls and its extension type.
fn elements(array: &dyn Array, extension_type: Option<&str>) -> Arc<dyn Elements> {
    let values = match (extension_type, array.data_type()) {
        (_, DataType::Dictionary(..)) => {
            let dictionary = array.as_any_dictionary();
            let indices = elements_ignoring_nulls(dictionary.keys());
            let values = elements(dictionary.values(), extension_type);
            Arc::new(Dictionary { indices, values })
        }
        (None, _) => elements_ignoring_nulls(array),
        (Some("arrow.uuid"), DataType::FixedSizeBinary(16)) => {
            Arc::new(Uuids(array.as_fixed_size_binary().clone()))
        }
        // Other extension types are rejected, because their storage type hides their meaning. For
        // example, a pandas period is stored as an integer.
        (Some(name), _) => reader(name.to_owned(), |name, _| Element::Other(name)),
    };
    with_nulls(values, array.nulls())
}

/// Creates a reader for the data of `array` that does not consult its null bitmap.
fn elements_ignoring_nulls(array: &dyn Array) -> Arc<dyn Elements> {
    match array.data_type() {
        DataType::Null => reader((), |(), _| Element::Null),
        DataType::Boolean => {
            reader(array.as_boolean().clone(), |array, row| Element::Bool(array.value(row)))
        }
        DataType::Int8 => integers::<Int8Type>(array),
        DataType::Int16 => integers::<Int16Type>(array),
        DataType::Int32 => integers::<Int32Type>(array),
        DataType::Int64 => integers::<Int64Type>(array),
        DataType::UInt8 => integers::<UInt8Type>(array),
        DataType::UInt16 => integers::<UInt16Type>(array),
        DataType::UInt32 => integers::<UInt32Type>(array),
        DataType::UInt64 => integers::<UInt64Type>(array),
        // Spark and most databases have no other type for unsigned 64-bit integers.
        DataType::Decimal32(_, 0) => integers::<Decimal32Type>(array),
        DataType::Decimal64(_, 0) => integers::<Decimal64Type>(array),
        DataType::Decimal128(_, 0) => integers::<Decimal128Type>(array),
        DataType::Decimal256(_, 0) => {
            reader(array.as_primitive::<Decimal256Type>().values().clone(), |numbers, row| {
                numbers[row].to_i128().map_or(Element::HugeInteger, Element::Integer)
            })
        }
        DataType::Decimal32(..) => decimals::<Decimal32Type>(array),
        DataType::Decimal64(..) => decimals::<Decimal64Type>(array),
        DataType::Decimal128(..) => decimals::<Decimal128Type>(array),
        DataType::Decimal256(..) => decimals::<Decimal256Type>(array),
        DataType::Date32 => dates::<Date32Type>(array),
        DataType::Date64 => dates::<Date64Type>(array),
        DataType::Timestamp(unit, zone) => match unit {
            TimeUnit::Second => timestamps::<TimestampSecondType>(array, zone.is_some()),
            TimeUnit::Millisecond => timestamps::<TimestampMillisecondType>(array, zone.is_some()),
            TimeUnit::Microsecond => timestamps::<TimestampMicrosecondType>(array, zone.is_some()),
            TimeUnit::Nanosecond => timestamps::<TimestampNanosecondType>(array, zone.is_some()),
        },
        DataType::Float32 => floats::<Float32Type>(array),
        DataType::Float64 => floats::<Float64Type>(array),
        DataType::Utf8 => reader(array.as_string::<i32>().clone(), |array, row| {
            Element::Text(array.value(row).as_bytes())
        }),
        DataType::LargeUtf8 => reader(array.as_string::<i64>().clone(), |array, row| {
            Element::Text(array.value(row).as_bytes())
        }),
        DataType::Utf8View => reader(array.as_string_view().clone(), |array, row| {
            prefetch_view(array, row + PREFETCH_ROWS);
            Element::Text(array.value(row).as_bytes())
        }),
        DataType::Binary => {
            reader(array.as_binary::<i32>().clone(), |array, row| Element::Bytes(array.value(row)))
        }
        DataType::LargeBinary => {
            reader(array.as_binary::<i64>().clone(), |array, row| Element::Bytes(array.value(row)))
        }
        DataType::BinaryView => reader(array.as_binary_view().clone(), |array, row| {
            prefetch_view(array, row + PREFETCH_ROWS);
            Element::Bytes(array.value(row))
        }),
        DataType::FixedSizeBinary(_) => {
            reader(array.as_fixed_size_binary().clone(), |array, row| {
                Element::Bytes(array.value(row))
            })
        }
        DataType::Struct(fields) if fields.len() == 1 => {
            elements(array.as_struct().column(0), fields[0].extension_type_name())
        }
        other => reader(other.to_string(), |name, _| Element::Other(name)),
    }
}

fn integers<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &dyn Array) -> Arc<dyn Elements> {
    let numbers = array.as_primitive::<T>().values().clone();
    reader(numbers, |numbers, row| Element::Integer(numbers[row].into()))
}

fn floats<T: ArrowPrimitiveType<Native: Into<f64>>>(array: &dyn Array) -> Arc<dyn Elements> {
    let numbers = array.as_primitive::<T>().values().clone();
    reader(numbers, |numbers, row| Element::from_float(numbers[row].into()))
}

fn decimals<T: DecimalType>(array: &dyn Array) -> Arc<dyn Elements> {
    Arc::new(Decimals(array.as_primitive::<T>().clone()))
}

fn dates<T: ArrowPrimitiveType<Native: Into<i64>>>(array: &dyn Array) -> Arc<dyn Elements> {
    let numbers = array.as_primitive::<T>().values().clone();
    reader(numbers, |numbers, row| {
        as_date::<T>(numbers[row].into()).map_or(DATE_OUT_OF_RANGE, Element::Date)
    })
}

/// Arrow stores a timestamp in UTC if it has any time zone.
fn timestamps<T: ArrowTimestampType>(array: &dyn Array, is_utc: bool) -> Arc<dyn Elements> {
    let numbers = array.as_primitive::<T>().values().clone();
    reader(numbers, move |numbers, row| {
        let time = as_datetime::<T>(numbers[row]);
        time.map_or(DATE_OUT_OF_RANGE, |time| Element::Timestamp { time, is_utc })
    })
}

/// Starts loading the string at `row`, which may be out of bounds.
///
/// Sorting or gathering a view array moves only its views. The strings stay where they were, so
/// reading the rows in order would miss the cache for every one.
#[inline]
fn prefetch_view<T: ByteViewType>(array: &GenericByteViewArray<T>, row: usize) {
    /// A string of up to this many bytes is stored in its view.
    const MAX_INLINE_BYTES: usize = 12;
    let Some(&view) = array.views().get(row) else { return };
    // The fields of a view are the length, a prefix, the number of a buffer and an offset in it.
    let [length, _, buffer, offset] = [0, 32, 64, 96].map(|shift| (view >> shift) as u32 as usize);
    if length > MAX_INLINE_BYTES
        && let Some(buffer) = array.data_buffers().get(buffer)
    {
        prefetch_near(buffer.as_slice(), offset);
        prefetch_near(buffer.as_slice(), offset + length - 1);
    }
}

fn reader<A, F>(array: A, read: F) -> Arc<dyn Elements>
where
    A: Send + Sync + 'static,
    F: Fn(&A, usize) -> Element<'_> + Send + Sync + 'static,
{
    Arc::new(ArrayReader { array, read })
}

/// Implements [`Elements`] with an array and a function that reads one element from it.
struct ArrayReader<A, F> {
    array: A,
    read: F,
}

impl<A, F> Elements for ArrayReader<A, F>
where
    A: Send + Sync,
    F: Fn(&A, usize) -> Element<'_> + Send + Sync,
{
    fn get<'a>(&'a self, row: usize, _: &'a mut Vec<u8>) -> Element<'a> {
        (self.read)(&self.array, row)
    }
}

/// An array of decimals whose scale is not 0.
struct Decimals<T: DecimalType>(PrimitiveArray<T>);

impl<T: DecimalType> Elements for Decimals<T> {
    fn get<'a>(&'a self, row: usize, text: &'a mut Vec<u8>) -> Element<'a> {
        *text = self.0.value_as_string(row).into_bytes();
        Element::Decimal(text)
    }
}

/// An `arrow.uuid` array, whose elements are returned in their hyphenated text form.
struct Uuids(FixedSizeBinaryArray);

impl Elements for Uuids {
    fn get<'a>(&'a self, row: usize, text: &'a mut Vec<u8>) -> Element<'a> {
        let bytes = self.0.value(row).try_into().expect("a UUID has 16 bytes");
        text.clear();
        write!(text, "{:032x}", u128::from_be_bytes(bytes)).expect("writing to a Vec cannot fail");
        for hyphen in [20, 16, 12, 8] {
            text.insert(hyphen, b'-');
        }
        Element::Printed(text)
    }
}

/// A dictionary-encoded array: each row stores a position in `values`.
struct Dictionary {
    indices: Arc<dyn Elements>,
    values: Arc<dyn Elements>,
}

impl Elements for Dictionary {
    fn get<'a>(&'a self, row: usize, scratch: &'a mut Vec<u8>) -> Element<'a> {
        let Element::Integer(index) = self.indices.get(row, scratch) else {
            unreachable!("a dictionary's indices are integers");
        };
        self.values.get(index as usize, scratch)
    }
}
