//! Recursive descent over the usual grammar, in which −r^2 is −(r²) and powers go from the right:
//!
//! ```text
//! formula = sum { ";" name "=" sum }
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("+" | "-") signed | atom [ ("^" | "**") signed ]
//! atom    = number | name | name "(" sum { "," sum } ")" | "(" sum ")"
//! ```

use super::{BINARY, Binary, Formula, Operation, UNARY, divide, multiply, power};
use crate::limits;

type Parse = Result<(), String>;

/// Python's modules, whose names may stand before a function or a constant.
const MODULES: [&str; 6] = ["np.", "numpy.", "math.", "scipy.", "special.", "jnp."];
/// Other spellings: Greek letters, and NumPy's names.
#[rustfmt::skip]
const ALIASES: [(&str, &str); 10] = [
    ("σ", "sigma"), ("ε", "epsilon"), ("π", "pi"), ("power", "pow"), ("minimum", "min"), ("maximum", "max"), ("fabs", "abs"),
    ("arcsin", "asin"), ("arccos", "acos"), ("arctan", "atan"),
];
/// Definitions are written out wherever they are used, which may not make more operations than this.
const MOST_OPERATIONS: usize = 4 * limits::FORMULA_LENGTH;

/// What a name stands for.
#[derive(Clone, Copy)]
enum Value {
    Known(Operation),
    /// The sum that begins at this character.
    Defined(usize),
}

/// With its number of arguments.
fn function(name: &str) -> Option<(&'static str, usize, Operation)> {
    let unary = look_up(&UNARY, name).map(|(known, function)| (known, 1, Operation::Unary(function)));
    let binary = look_up(&BINARY, name).map(|(known, function)| (known, 2, Operation::Binary(function)));
    unary.or(binary).or(name.eq_ignore_ascii_case("select").then_some(("select", 3, Operation::Select)))
}

fn unaliased(name: &str) -> &str {
    ALIASES.into_iter().find(|(alias, _)| *alias == name).map_or(name, |(_, word)| word)
}

fn continues_name(c: char) -> bool {
    c.is_alphabetic() || c.is_ascii_digit() || c == '_'
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit()) && text.chars().all(continues_name)
}

/// The entry with this name, or else the only one that has it in another case.
fn look_up<'a, T: Copy>(entries: &[(&'a str, T)], name: &str) -> Option<(&'a str, T)> {
    let alike: Vec<_> = entries.iter().filter(|(known, _)| known.to_lowercase() == name.to_lowercase()).collect();
    alike.iter().find(|(known, _)| *known == name).or(alike.first().filter(|_| alike.len() == 1)).map(|entry| **entry)
}

struct Parser<'a> {
    text: Vec<char>,
    at: usize,
    depth: usize,
    values: Vec<(&'a str, Value)>,
    /// The definitions that are being read, each inside the one before.
    open: Vec<&'a str>,
    /// How each value has been spelled so far.
    spellings: Vec<(&'a str, String)>,
    formula: Formula,
}

impl<'a> Parser<'a> {
    /// The cause, and under it the text around the place with a mark.
    fn mistake(&self, at: usize, cause: impl std::fmt::Display) -> String {
        let first = at.saturating_sub(50);
        let shown: String =
            self.text.iter().skip(first).take(80).map(|&c| if c.is_control() { '?' } else { c }).collect();
        format!("{cause}, at character {}:\n    {shown}\n    {}^", at + 1, " ".repeat(at - first))
    }

    fn peek(&mut self) -> Option<char> {
        self.at += self.text[self.at..].iter().take_while(|&&c| c == ' ').count();
        self.text.get(self.at).copied()
    }

    fn take(&mut self, token: &str) -> bool {
        let found = self.peek().is_some() && self.text[self.at..].starts_with(&token.chars().collect::<Vec<_>>());
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn take_while(&mut self, fits: impl Fn(char) -> bool) -> String {
        let taken: String = self.text[self.at..].iter().take_while(|&&c| fits(c)).collect();
        self.at += taken.chars().count();
        taken
    }

    fn emit(&mut self, operation: Operation) -> Parse {
        if self.formula.operations.len() == MOST_OPERATIONS {
            return Err(format!("its definitions expand past the limit of {MOST_OPERATIONS} operations"));
        }
        self.formula.operations.push(operation);
        Ok(())
    }

    /// A sum that runs to the next semicolon, or to the end.
    fn statement(&mut self) -> Parse {
        self.sum()?;
        self.peek().filter(|&c| c != ';').map_or(Ok(()), |c| Err(self.stray(c)))
    }

    /// Reads the definition of `name`, which begins at `place`, and comes back.
    fn expand(&mut self, name: &'a str, place: usize) -> Parse {
        if self.open.contains(&name) {
            return Err(self.mistake(place, format!("{name} is defined by itself")));
        }
        let back = std::mem::replace(&mut self.at, place);
        self.open.push(name);
        self.statement()?;
        self.open.pop();
        self.at = back;
        Ok(())
    }

    /// Operands joined from the left by these operators.
    fn series(&mut self, operators: [(&str, Binary); 2], operand: fn(&mut Self) -> Parse) -> Parse {
        operand(self)?;
        while let Some(&(_, function)) = operators.iter().find(|(token, _)| self.take(token)) {
            operand(self)?;
            self.emit(Operation::Binary(function))?;
        }
        Ok(())
    }

    fn sum(&mut self) -> Parse {
        self.series([("+", |a, b| [a[0] + b[0], a[1] + b[1]]), ("-", |a, b| [a[0] - b[0], a[1] - b[1]])], Self::product)
    }

    fn product(&mut self) -> Parse {
        self.series([("*", multiply), ("/", divide)], Self::signed)
    }

    /// Every recursion passes through here.
    fn signed(&mut self) -> Parse {
        if self.depth > limits::FORMULA_DEPTH {
            return Err(self.mistake(self.at, format!("the nesting is past the limit of {}", limits::FORMULA_DEPTH)));
        }
        self.depth += 1;
        if self.take("-") {
            self.signed()?;
            self.emit(Operation::Unary(|x| [-x, -1.0]))?;
        } else if self.take("+") {
            self.signed()?;
        } else {
            self.atom()?;
            if self.take("^") || self.take("**") {
                self.signed()?;
                self.emit(Operation::Binary(power))?;
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Parse {
        match self.peek() {
            Some('0'..='9' | '.') => self.number(),
            Some('(') => self.brackets(1),
            Some(c) if continues_name(c) => self.name(),
            Some(c) => Err(self.mistake(self.at, format!("a number, a name or ( must come here, not {c:?}"))),
            None => Err(self.mistake(self.at, "it ends where a number, a name or ( must come")),
        }
    }

    fn number(&mut self) -> Parse {
        let (start, mut digits) = (self.at, self.take_while(|c| c.is_ascii_digit() || c == '.'));
        // Fortran writes its exponent with a D.
        if let ['e' | 'E' | 'd' | 'D', '0'..='9', ..] | ['e' | 'E' | 'd' | 'D', '+' | '-', '0'..='9', ..] =
            self.text[self.at..]
        {
            let word: String = self.text[self.at..].iter().take_while(|&&c| continues_name(c)).collect();
            // Everybody writes an exponent with e, so only a name spelled just so casts doubt on that.
            let is_doubtful = |known: &str| word.starts_with(['d', 'D']) || (word.len() > 1 && known == word);
            if let Some((known, _)) = look_up(&self.values, &word).filter(|(known, _)| is_doubtful(known)) {
                let cause = format!(
                    "{digits}{word} may begin a number or be a product; write {digits}*{known}, or no exponent"
                );
                return Err(self.mistake(start, cause));
            }
            digits.extend(['e', self.text[self.at + 1]]);
            self.at += 2;
            digits += &self.take_while(|c| c.is_ascii_digit());
        }
        match digits.parse::<f64>() {
            Ok(number) if number.is_finite() => self.emit(Operation::Number(number)),
            _ => Err(self.mistake(start, "this is not a finite number")),
        }
    }

    /// So many sums, between brackets and commas.
    fn brackets(&mut self, count: usize) -> Parse {
        let open = self.at;
        self.at += 1;
        for closer in std::iter::repeat_n(",", count - 1).chain([")"]) {
            self.sum()?;
            if !self.take(closer) {
                return Err(match self.peek() {
                    None => self.mistake(open, "this ( is never closed"),
                    Some(')') => {
                        self.mistake(self.at, format!("this function takes {} arguments", ["two", "three"][count - 2]))
                    }
                    Some(c) => self.stray(c),
                });
            }
        }
        Ok(())
    }

    fn name(&mut self) -> Parse {
        let mut is_of_module = false;
        while MODULES.iter().any(|module| self.take(module)) {
            is_of_module = true;
        }
        let (start, name) = (self.at, self.take_while(continues_name));
        if is_of_module && name == "e" {
            return self.emit(Operation::Number(std::f64::consts::E));
        }
        // A parameter may have the name of an alias.
        let word = if self.values.iter().any(|(known, _)| *known == name) { &name } else { unaliased(&name) };
        let (value, function) = (look_up(&self.values, word), function(unaliased(&name)));
        let (known, value) = match (self.peek() == Some('('), function, value) {
            (true, Some((known, count, operation)), _) => {
                self.brackets(count).map(|()| (known, Value::Known(operation)))?
            }
            (_, _, Some(value)) => {
                // A and a side by side are two things, of which one was forgotten.
                if let Some((_, other)) =
                    self.spellings.iter().find(|(known, other)| *known == value.0 && other != word)
                {
                    let missing = if word == value.0 { other } else { word };
                    return Err(self.mistake(
                        start,
                        format!("it has both {other} and {word}; give {missing} a value in `parameters`"),
                    ));
                }
                self.spellings.push((value.0, word.to_owned()));
                value
            }
            (true, None, None) => {
                let all = UNARY.iter().map(|entry| entry.0).chain(BINARY.iter().map(|entry| entry.0));
                let all: Vec<_> = all.chain(["select"]).collect();
                return Err(self.mistake(start, format!("there is no function {name:?} among {}", all.join(", "))));
            }
            (false, Some(_), None) => return Err(self.mistake(start, format!("{name} needs its argument in brackets"))),
            (false, None, None) => {
                let all: Vec<_> = self.values.iter().map(|entry| entry.0).take(20).collect();
                let cause = format!("{name:?} is none of {}; give it a value in `parameters`", all.join(", "));
                return Err(self.mistake(start, cause));
            }
        };
        match value {
            Value::Known(operation) => {
                self.formula.names.push(known.to_owned());
                self.emit(operation)
            }
            Value::Defined(place) => self.expand(known, place),
        }
    }

    /// What follows a whole expression where nothing should.
    fn stray(&self, c: char) -> String {
        let cause = match c {
            ')' => "this ) closes nothing".to_owned(),
            ',' => {
                "a comma parts only the arguments of min, max, pow and select; write decimals with a point".to_owned()
            }
            '=' => "a definition follows a semicolon, as in a*r; a = 2".to_owned(),
            '⁰' | '¹' | '²' | '³' | '⁴'..='⁻' => "write a power with ^".to_owned(),
            _ if continues_name(c) || "(.".contains(c) => "an operator is missing; write a product with *".to_owned(),
            _ => format!("{c:?} is no operator; those are + - * / and ^"),
        };
        self.mistake(self.at, cause)
    }
}

/// Each name that is defined after a semicolon, with the character after its equals sign.
fn definitions(text: &[char]) -> Result<Vec<(String, usize)>, String> {
    let mut found = Vec::<(String, usize)>::new();
    for start in (1..=text.len()).filter(|&k| text[k - 1] == ';') {
        let statement: String = text[start..].iter().take_while(|&&c| c != ';').collect();
        let left = statement.split_once('=').map(|(left, _)| left).filter(|left| is_name(left.trim()));
        let Some(left) = left else {
            if statement.trim().is_empty() {
                continue;
            }
            return Err(format!("a definition such as a = 2 must follow the semicolon at character {start}"));
        };
        let name = if Formula::reserves(left.trim()) { unaliased(left.trim()) } else { left.trim() };
        if name == "r" || found.iter().any(|(known, _)| known == name) {
            return Err(format!("{name} has a value already; give its definition another name"));
        }
        found.push((name.to_owned(), start + left.chars().count() + 1));
    }
    Ok(found)
}

pub fn parse(text: &str, variables: &[&'static str], constants: &[(&str, f64)]) -> Result<Formula, String> {
    // As they come when a formula is pasted from a page.
    let plain = |c: char| match c {
        '\u{2212}' | '\u{2010}'..='\u{2015}' => '-',
        '×' | '·' | '⋅' | '∗' => '*',
        'ϵ' => 'ε',
        _ if c.is_whitespace() => ' ',
        _ => c,
    };
    let text: Vec<_> = text.chars().take(limits::FORMULA_LENGTH + 1).map(plain).collect();
    if text.len() > limits::FORMULA_LENGTH {
        return Err(format!("it is longer than the limit of {} characters", limits::FORMULA_LENGTH));
    }
    let definitions = definitions(&text)?;
    let is_defined = |name: &str| definitions.iter().any(|(defined, _)| defined == name);
    if let Some((name, _)) = constants.iter().find(|(name, _)| is_defined(name) && !Formula::reserves(name)) {
        return Err(format!("{name} is defined both in it and in `parameters`; leave one out"));
    }
    let numbers = [("pi", std::f64::consts::PI)].into_iter().chain(constants.iter().copied());
    let mut values =
        Vec::from_iter(variables.iter().enumerate().map(|(k, &name)| (name, Value::Known(Operation::Variable(k)))));
    values.extend(
        numbers.filter(|(name, _)| !is_defined(name)).map(|(name, x)| (name, Value::Known(Operation::Number(x)))),
    );
    values.extend(definitions.iter().map(|(name, place)| (name.as_str(), Value::Defined(*place))));
    let defined = definitions.iter().map(|(name, _)| name.clone()).collect();
    let formula = Formula { operations: Vec::new(), names: Vec::new(), defined };
    let mut parser = Parser { text, at: 0, depth: 0, values, open: Vec::new(), spellings: Vec::new(), formula };
    parser.statement()?;
    // A mistake in a definition that nothing uses is a mistake too.
    let (operations, names) = (parser.formula.operations.len(), parser.formula.names.len());
    for (name, place) in &definitions {
        parser.expand(name, *place)?;
        parser.formula.operations.truncate(operations);
        parser.formula.names.truncate(names);
    }
    Ok(parser.formula)
}
